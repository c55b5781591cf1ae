"""The time and the charge that are left, and what the way home will take."""
