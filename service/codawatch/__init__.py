"""Volcano monitoring with ambient seismic noise."""

__version__ = "0.1.0"
