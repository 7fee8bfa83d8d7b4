"""Toneout's processes and commands. Nothing here is public API."""
