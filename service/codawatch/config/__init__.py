"""Settings: the TOML file, presets and the environment."""

from codawatch.config.load import build_settings, load_settings
from codawatch.config.settings import Settings

__all__ = ["Settings", "build_settings", "load_settings"]
