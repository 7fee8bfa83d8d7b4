"""A simulated CAD and crews, to play calls against the real handlers."""
