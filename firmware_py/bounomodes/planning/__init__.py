"""Planners: pure code that turns readings and a budget into the next cells."""
