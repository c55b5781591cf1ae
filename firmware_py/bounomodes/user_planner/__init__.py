"""A user's own planner, which runs in a child process on the grid and in the air alike."""
