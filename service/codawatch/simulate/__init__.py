"""A simulated volcano, and a SeedLink server that replays recordings."""
