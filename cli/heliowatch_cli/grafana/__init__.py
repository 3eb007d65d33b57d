"""Setting up a Grafana that the user already has."""
