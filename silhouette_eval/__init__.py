"""The evidence for silhouette_ros: its simulator, baselines, suites and live rigs.

The code that runs on a robot never imports this package.
"""
