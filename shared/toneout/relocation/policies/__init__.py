"""The built-in move-up policies, a file each."""
