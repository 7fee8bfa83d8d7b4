"""The tables and keys of `region.toml`."""
