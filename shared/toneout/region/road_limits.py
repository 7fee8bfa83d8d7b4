"""What the loader and the check allow in `roads.csv`."""

SLOWEST_ROAD_S = 6 * 3600
LONGEST_ROAD_M = 1e9
