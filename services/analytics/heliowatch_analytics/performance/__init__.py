"""Yields, performance ratios, and the account of losses."""
