"""Independent particles: their track, their walk, and the results."""
