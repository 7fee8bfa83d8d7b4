"""Readers and writers of the files and raw messages that users and their systems supply."""
