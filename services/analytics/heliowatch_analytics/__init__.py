"""From stored readings to indices and findings."""
