"""The evidence: simulator, metrics, baselines, downstream tasks and benchmarks."""
