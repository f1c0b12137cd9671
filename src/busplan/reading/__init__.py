"""Files of a study, read into typed Polars frames."""
