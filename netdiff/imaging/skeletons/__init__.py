"""From a mask to smooth edges: thinning, the graph of the skeleton, and radii.

Start reading at `steps.py`.
"""
