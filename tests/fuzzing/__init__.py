"""Fuzzing of the parsers that the project wrote. See docs/faults.md."""
