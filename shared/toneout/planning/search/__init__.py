"""What the planners that place units give to the searches of `toneout.search`."""
