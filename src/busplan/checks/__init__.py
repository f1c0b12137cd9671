"""The named checks that inputs must pass."""
