"""Amplitudes and earthquakes."""
