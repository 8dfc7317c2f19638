"""Removing the results of settings that are no longer wanted."""
