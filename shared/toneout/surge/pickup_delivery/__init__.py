"""Routes of up to two patients, each to their own hospital. `solve.py` is the way in."""
