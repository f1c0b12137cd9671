"""A published plan as departures and vehicle blocks, for people and for other tools."""
