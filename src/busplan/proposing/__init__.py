"""A study around the user's own files: what they hold, proposed from their names and values."""
