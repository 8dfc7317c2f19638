"""Earthquake catalogues: reading them, storing them once, and what they add up to."""
