"""From counts to riders between stops, the rows that carry them, and the loads of a plan."""
