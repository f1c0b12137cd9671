"""A study as the planner keeps it: its folder, files, settings, periods and models."""
