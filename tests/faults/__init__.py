"""The fault suite of `test_short_run` and `benchmarks.faults`. See docs/internals/faults.md."""
