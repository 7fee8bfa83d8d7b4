"""The built-in dispatch policies, a file or a folder each."""
