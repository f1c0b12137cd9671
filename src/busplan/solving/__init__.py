"""The goal-programming models, and the rounds that make their plans fit."""
