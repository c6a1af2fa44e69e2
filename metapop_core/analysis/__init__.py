"""Questions asked of any model through its contract."""
