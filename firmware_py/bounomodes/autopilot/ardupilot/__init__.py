"""ArduCopter's modes, parameters, checks and fence."""
