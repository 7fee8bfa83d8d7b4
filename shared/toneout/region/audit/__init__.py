"""Goes through a folder for all of its faults, where loading it stops at the first."""
