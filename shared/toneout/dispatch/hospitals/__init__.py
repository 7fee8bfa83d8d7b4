"""Which hospital each ambulance should take its patient to."""
