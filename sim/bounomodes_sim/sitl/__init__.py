"""Simulated flight: an autopilot, a ground station and a sensor around the real `bnm fly`."""
