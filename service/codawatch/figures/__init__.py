"""Matplotlib figures of values that are handed to them."""
