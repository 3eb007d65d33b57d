"""From devices and files to stored readings."""
