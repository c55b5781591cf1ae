"""The problems of a sensor that are no fault at first, since they pass by themselves."""

STARTING = "detector is starting"
NO_READING = "detector has no reading"
