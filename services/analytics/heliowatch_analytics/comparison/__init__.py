"""What each unit gave, against what its peers or the light say that it should have."""
