"""The backup file, and how one is made and restored."""
