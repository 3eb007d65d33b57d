"""From findings to annotations and notifications."""
