"""Every message: what the CAD sends, what Toneout answers, and what passes between services."""
