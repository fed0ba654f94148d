"""A DAVIS camera shaken in front of a printed poster, with exact truth."""

from silhouette_eval.simulator.setup import Setup
from silhouette_eval.simulator.simulation import Simulation, simulate

__all__ = ["Setup", "Simulation", "simulate"]
