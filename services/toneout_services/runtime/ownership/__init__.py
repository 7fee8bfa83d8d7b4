"""Which instance of a service serves each region, and how a region changes hands."""
