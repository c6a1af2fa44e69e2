"""The HTML templates, and `rendering`, which fills them."""
