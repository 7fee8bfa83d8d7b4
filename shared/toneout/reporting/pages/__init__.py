"""One module for each page. Each has a function that returns the page's HTML."""
