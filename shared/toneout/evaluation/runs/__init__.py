"""Reads what is to be simulated, and plays the runs, in this process or in several."""
