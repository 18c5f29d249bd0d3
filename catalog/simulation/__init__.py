"""A simulated network and its earthquakes, for the demo, the tests and the benchmarks."""
