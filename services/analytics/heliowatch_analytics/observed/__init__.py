"""One day of one site, as it was measured."""
