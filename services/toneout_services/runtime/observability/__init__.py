"""Health routes, logs and pulses: how a running service can be watched."""
