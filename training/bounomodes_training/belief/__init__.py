"""Training the belief network on generated fields."""
