"""Independent particles: the network as the kernels need it, the walk, and the results."""
