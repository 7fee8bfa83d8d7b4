"""The road network, and travel times over it."""
