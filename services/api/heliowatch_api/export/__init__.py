"""The store as CSV or xlsx, for the API and for `heliowatch export`."""
