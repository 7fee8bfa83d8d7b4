"""Fits a region's times to the recorded ones, and tests the fit on later calls."""
