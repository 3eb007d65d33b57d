"""When to wash and in which order, and the calendar of other upkeep."""
