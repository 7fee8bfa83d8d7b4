"""Units and incidents: taking in what the CAD and the trackers say, and the picture it gives."""
