"""From bytes to rows of cells. Nothing here knows what a cell means, beyond telling a time from a number."""
