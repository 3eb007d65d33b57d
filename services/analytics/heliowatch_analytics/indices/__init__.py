"""The published indices."""
