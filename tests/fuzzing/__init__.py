"""The cases of tests/fuzz.py."""
