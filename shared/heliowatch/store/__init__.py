"""Where readings, indices and findings are kept."""
