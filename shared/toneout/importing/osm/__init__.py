"""From an OpenStreetMap extract to the roads of a region."""
