"""Checks, from the topics alone, that the services lost nothing and never contradicted themselves.

It shares no logic with them: it judges input by the published schemas and rules, and reads
their output as plain JSON.
"""
