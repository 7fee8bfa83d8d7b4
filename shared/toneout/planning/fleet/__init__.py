"""Plans stations and units: searches by a quick simulation, and checks by the full one."""
