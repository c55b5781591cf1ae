"""The camera, its detector and its photographs. Only `sensor.py` runs in the controller."""
