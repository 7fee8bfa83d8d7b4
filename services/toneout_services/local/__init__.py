"""A whole deployment on one machine: `up` and `demo`."""
