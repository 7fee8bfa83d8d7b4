"""The fault suite. `test_short_run` and `benchmarks.faults` both play it; see docs/faults.md."""
