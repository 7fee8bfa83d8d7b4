"""The console's HTTP server: authentication, the API and its description, and static files."""
