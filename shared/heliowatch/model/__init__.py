"""What a plant is: its file, its topology, its readings, and the findings and events about it."""
