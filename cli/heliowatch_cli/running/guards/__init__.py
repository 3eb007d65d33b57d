"""What a request passes before it reaches a route: `connection`, `headers`, `bodies`, then a `gate`."""
