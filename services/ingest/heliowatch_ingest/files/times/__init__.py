"""From the cells of a row to an instant."""
