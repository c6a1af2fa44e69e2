"""Files that people bring and take away: uploads, exports and model files."""
