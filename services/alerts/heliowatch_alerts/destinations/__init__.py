"""Where events go: one file for each kind of destination."""
