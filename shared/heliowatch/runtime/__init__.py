"""What a running service needs: settings, the clock, retries, health and its heartbeat."""
