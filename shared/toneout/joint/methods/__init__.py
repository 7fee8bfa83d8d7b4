"""The steps of `joint.solve`: a greedy start, local search, a bound and an exact search."""
