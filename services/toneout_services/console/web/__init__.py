"""The HTTP side: who may ask, the API, its description and the page's files."""
