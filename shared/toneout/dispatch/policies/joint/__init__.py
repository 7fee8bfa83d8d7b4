"""The policy `joint`: puts dispatches and posts to the solver in `toneout.joint`."""
