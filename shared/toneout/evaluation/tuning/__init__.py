"""`toneout tune`: searches for the default policy's best settings in a region."""
