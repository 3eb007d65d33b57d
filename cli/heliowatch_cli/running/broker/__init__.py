"""The embedded broker: `first_sessions` prepares it, `server` configures it, and `keeper` tends it."""
