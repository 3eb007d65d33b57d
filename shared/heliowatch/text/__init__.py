"""Messages, and numbers and dates as people read them."""
