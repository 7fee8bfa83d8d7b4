"""Sites and each zone's order of dispatch together, on the hypercube queue (Toro-Díaz, 2013)."""
