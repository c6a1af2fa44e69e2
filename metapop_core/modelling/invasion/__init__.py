"""Whether a rare population grows, where it holds on, and how fast it spreads."""
