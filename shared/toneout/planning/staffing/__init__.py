"""`toneout plan shifts`: the units to have in each hour of the week, and shifts that give them."""
