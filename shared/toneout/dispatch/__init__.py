"""The dispatch service's logic: which units to send, and which hospital to use.

`handler.py` takes each event through these steps:

1. Update the picture: `toneout.fleet.board`, with `commitments.py` and `decisions.py`.
2. Build the problem: `situation.py`.
3. Solve it: `solve.py`, which asks one of `policies/` and holds it to `guards.py`.
4. Draft and word each incident's advice, and keep what changed: `advice/`.
"""
