"""The avl service's logic: checks trackers' positions and matches them to the roads."""
