"""The Explore page: any model, live, with its controls and its theory."""
