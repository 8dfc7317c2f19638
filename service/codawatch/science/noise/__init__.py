"""Noise correlation."""
