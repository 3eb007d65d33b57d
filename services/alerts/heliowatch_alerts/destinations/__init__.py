"""Where notifications go: one file for each kind of destination."""
