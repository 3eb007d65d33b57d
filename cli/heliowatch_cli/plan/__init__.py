"""The steps of `heliowatch plan`."""
