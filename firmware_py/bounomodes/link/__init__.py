"""MAVLink: bytes on a wire, to and from the supervisor's events and commands."""
