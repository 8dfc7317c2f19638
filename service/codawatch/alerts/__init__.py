"""Rules, episodes and their delivery."""
