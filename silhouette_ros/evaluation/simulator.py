"""The simulator of silhouette_eval, under its released name."""

from silhouette_eval.simulator import Setup, Simulation, simulate

__all__ = ["Setup", "Simulation", "simulate"]
