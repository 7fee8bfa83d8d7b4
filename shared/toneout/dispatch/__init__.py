"""The dispatch service's logic: which units to send, and which hospital to use.

`handler.py` takes each event through the steps that `docs/architecture.md` lists.
"""
