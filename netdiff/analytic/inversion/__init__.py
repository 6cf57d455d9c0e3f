"""From Laplace transforms back to time: the contours, and the transforms at their points."""
