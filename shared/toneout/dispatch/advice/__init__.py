"""Turns a solved problem into `dispatch` events: draft, warn, word, and keep what changed."""
