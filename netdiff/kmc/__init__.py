"""Kinetic Monte Carlo: exact samples of diffusion on a network, with no time step."""

from netdiff.kmc.chemistry import Reaction, Species
from netdiff.kmc.encounters import simulate_encounters
from netdiff.kmc.particles import simulate_first_passage, simulate_trajectories
from netdiff.kmc.reactions import simulate_reactions

__all__ = [
    "Reaction",
    "Species",
    "simulate_encounters",
    "simulate_first_passage",
    "simulate_reactions",
    "simulate_trajectories",
]
