"""Turns the records of runs into figures with confidence intervals."""
