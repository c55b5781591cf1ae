"""The append-only record of a flight."""
