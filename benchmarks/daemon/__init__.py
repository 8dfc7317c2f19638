"""The parts of `benchmarks.unattended`."""
