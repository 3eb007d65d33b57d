"""The live service: what runs when, snapshots, and the ids of findings."""
