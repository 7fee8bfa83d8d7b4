"""The picture of units and incidents that dispatch and relocation share."""
