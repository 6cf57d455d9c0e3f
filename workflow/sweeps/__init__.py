"""What the study measures. Each function is one point of a sweep in a file in config/."""
