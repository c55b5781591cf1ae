"""Where to fly next, and the setpoints that take the aircraft there."""
