"""The close inspection that a policy steers."""
