"""The SQL steps, one SELECT a file."""
