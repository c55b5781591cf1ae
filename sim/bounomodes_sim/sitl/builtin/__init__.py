"""A small copter that speaks MAVLink as ArduCopter 4.6 does. `hil_tests/` holds it to that."""
