"""The lawnmower sweep, and routes between cells."""
