"""A DAVIS camera shaken in front of a printed poster, with exact truth."""

from silhouette_ros.evaluation.simulator.setup import Setup
from silhouette_ros.evaluation.simulator.simulation import Simulation, simulate

__all__ = ["Setup", "Simulation", "simulate"]
