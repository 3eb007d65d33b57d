"""Scores Heliowatch, the papers' rules and a plain comparison on the same data."""
