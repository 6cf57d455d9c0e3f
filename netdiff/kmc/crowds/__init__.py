"""Particles that meet: pairs and reacting mixtures, kept apart by protective domains."""
