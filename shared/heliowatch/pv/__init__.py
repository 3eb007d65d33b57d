"""The science: plain functions on arrays, with no I/O."""
