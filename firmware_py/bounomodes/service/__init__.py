"""Running as a systemd service on a Raspberry Pi."""
