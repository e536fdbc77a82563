"""A daily instance, simulated."""
