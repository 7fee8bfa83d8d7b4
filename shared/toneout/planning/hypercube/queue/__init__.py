"""The hypercube queue: how a fleet performs when its units are often busy."""
