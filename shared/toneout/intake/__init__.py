"""The intake service's logic: checks the CAD's events, applies run cards and passes them on."""
