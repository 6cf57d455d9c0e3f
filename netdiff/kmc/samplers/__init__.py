"""Random numbers, and the laws of one particle on a segment or around a node."""
