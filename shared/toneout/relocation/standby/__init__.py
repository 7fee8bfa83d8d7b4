"""Street posts that are chosen again each day from where units were lately sent."""
