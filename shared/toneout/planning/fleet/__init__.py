"""Stations and units by simulation: searched on a quick model, and checked on the real one."""
