"""The HTTP API, and serving the page."""
