"""Lessons: Markdown files whose steps load scenarios into the explorer."""
