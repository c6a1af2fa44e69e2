"""The product as ordinary HoloViews and Panel objects: `plot` and `Explorer`."""
