"""`heliowatch keys`: making and revoking them, and writing them out for an outside broker."""
