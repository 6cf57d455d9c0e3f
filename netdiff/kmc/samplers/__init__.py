"""Random numbers, and the distributions for one particle on a segment or around a node."""
