"""From the chance of an anomaly in each cell to the files that a sprayer takes."""
