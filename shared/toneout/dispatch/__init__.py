"""Which units to send, and which hospital to use."""
