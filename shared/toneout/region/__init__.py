"""A region: the folder of plain files that describes one service area."""
