"""Where to fly: boundaries, the grid over them, and routes through them."""
