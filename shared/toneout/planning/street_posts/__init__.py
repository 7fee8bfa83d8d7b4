"""`plan street-posts`: where free units should wait, besides their stations."""
