"""One HTML page that stands alone."""
