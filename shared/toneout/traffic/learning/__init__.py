"""Fits a region's history of travel times to a log of its trackers."""
