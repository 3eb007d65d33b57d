"""How long each page and route takes over a year of one plant, against a day."""
