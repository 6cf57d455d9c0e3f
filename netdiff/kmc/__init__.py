"""Kinetic Monte Carlo: exact samples of diffusion on a network, with no time step."""

from netdiff.kmc.particles import simulate_first_passage, simulate_trajectories

__all__ = ["simulate_first_passage", "simulate_trajectories"]
