"""The routes under /api/v1, a file for each kind of thing."""
