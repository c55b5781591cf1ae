"""Getting the software onto a Raspberry Pi: the bundle, the card and the image."""
