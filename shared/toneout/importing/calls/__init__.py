"""Turns a CAD export into `calls.csv`. `importer.import_calls` runs the steps in order."""
