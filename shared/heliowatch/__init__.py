"""The vocabulary that every Heliowatch service shares."""
