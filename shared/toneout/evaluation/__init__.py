"""Compares policies by simulation, and fits the default's settings to a region."""
