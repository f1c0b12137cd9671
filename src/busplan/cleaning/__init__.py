"""Typed rows made into trips, directions and routes, each in its period. `counts.py` has the order of the work."""
