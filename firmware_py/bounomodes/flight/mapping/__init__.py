"""Where a reading looked, and what the readings of a cell add up to."""
