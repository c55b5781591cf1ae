"""The grid simulator, which moves one cell a step, and the benchmark that is built on it."""
