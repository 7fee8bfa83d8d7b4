"""`toneout compare`: what a change to the service or its calls would do, on the same calls."""
