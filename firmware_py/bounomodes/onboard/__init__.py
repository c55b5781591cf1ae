"""The one thin loop that owns all I/O."""
