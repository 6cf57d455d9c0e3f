"""Bleaching and activation: their prediction, and the fit of D to a recovery."""
