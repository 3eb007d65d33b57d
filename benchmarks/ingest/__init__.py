"""How fast readings get from the broker into the store. The method is in `__main__`."""
