"""From the deciding reading to the webhook."""
