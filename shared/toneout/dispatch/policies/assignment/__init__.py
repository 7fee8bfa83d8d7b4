"""The default dispatch policy: all units to all needs at once, at least cost."""
