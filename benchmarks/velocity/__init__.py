"""The parts of `benchmarks.accuracy`."""
