"""What only whole trips can tell: their times, directions, order of stops and offs."""
