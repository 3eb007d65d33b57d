"""What each unit should have made, by its peers, the irradiance and its own healthy days."""
