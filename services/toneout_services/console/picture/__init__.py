"""What the console knows of one region, and how it is shown. There is no I/O here."""
