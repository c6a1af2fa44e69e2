"""The web server: routes, access and start-up."""
