"""Fits a model to a region's calls, and generates more like them."""
