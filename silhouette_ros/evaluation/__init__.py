"""Keeps the simulator's released import path. The evidence itself is in silhouette_eval."""
