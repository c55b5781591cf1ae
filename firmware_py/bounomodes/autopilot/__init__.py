"""One profile for each kind of autopilot."""
