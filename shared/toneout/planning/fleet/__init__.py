"""Plans stations and units: a queueing model proposes placings, and the simulator chooses."""
