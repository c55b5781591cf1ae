"""The simulated camera, and the ground that it looks at."""
