"""Runs the handlers over a file: a log of input events, or a recording of a live run."""
