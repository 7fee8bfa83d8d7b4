"""Surge mode: ambulances that fetch a second patient."""
