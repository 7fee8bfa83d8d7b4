"""Models of how many calls the idle units would reach in time."""
