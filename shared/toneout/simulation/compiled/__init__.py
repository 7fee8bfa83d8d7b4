"""The compiled event loop: `World` and the deciders' boards as arrays, around the same policies.

It gives the records that the handlers give, for the runs that `scope.py` allows.
"""
