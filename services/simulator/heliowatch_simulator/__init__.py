"""A simulated plant, its faults and its devices."""
