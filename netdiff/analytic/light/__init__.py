"""The prediction of bleaching and photoactivation experiments."""
