"""What the study measures. Each function is one point of a sweep in config/config.yaml."""
