"""GTFS, GTFS-ride and TIDES, read as the tables of a study."""
