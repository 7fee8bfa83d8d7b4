"""Toneout's processes and commands. `docs/reference/python-api.md` lists the public names."""
