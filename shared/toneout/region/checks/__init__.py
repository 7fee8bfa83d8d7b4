"""`toneout region check`: finds all of a folder's faults, where loading stops at the first."""
