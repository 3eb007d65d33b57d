"""Running the services: one in this process (`serving`), or all as children (`launch`, `supervisor`)."""
