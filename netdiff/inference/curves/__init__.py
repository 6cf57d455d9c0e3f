"""The fit of D to a recovery curve."""
