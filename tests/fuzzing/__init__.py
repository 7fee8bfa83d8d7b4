"""Fuzzing of the parsers that the project wrote. See docs/internals/faults.md."""
