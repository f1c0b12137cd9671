"""The steps that plan a month, which months a run plans, and where its files are kept."""
