"""What the readings say about the field."""
