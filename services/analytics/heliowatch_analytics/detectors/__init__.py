"""One module for each way in which a finding opens, changes and closes."""
