"""Velocity change from correlations."""
