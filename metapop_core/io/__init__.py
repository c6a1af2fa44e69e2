"""Readers of users' data, one folder for each kind, and our own files and links in `formats`."""
