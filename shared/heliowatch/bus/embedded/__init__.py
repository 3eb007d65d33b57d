"""The embedded broker: `sessions` prepares it, `server` configures it, and `maintenance` tends it."""
