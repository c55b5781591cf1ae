"""Ground truth, the grid simulator, baselines, benchmarks and simulated flight."""
