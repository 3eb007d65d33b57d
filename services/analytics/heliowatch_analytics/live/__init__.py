"""Keeping the store's indices and findings in step with its readings."""
