"""Other tools, each in a virtual environment of its own that is kept between runs."""

import subprocess
import sys
from pathlib import Path

_PACKAGES = {
    "yam": ["yam==0.7.3", "setuptools<81"],
    "msnoise": ["msnoise==1.6.5", "setuptools<81", "sqlalchemy<2", "pandas<3"],
}


def peer(name: str) -> Path:
    """The `bin` folder of a peer's environment, installed on first use."""
    home = Path.home() / ".cache" / "codawatch-peers" / name
    if not (home / "installed").exists():
        print(f"Installing {name} in {home}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([home / "bin" / "pip", "install", "--quiet", *_PACKAGES[name]], check=True, capture_output=True)
        (home / "installed").touch()
    return home / "bin"
