"""Named sets of settings. A settings file overrides its preset key by key."""

from typing import Any

UBINAS_BANDS: list[dict[str, Any]] = [
    {"hz": [0.1, 1.0], "coda_s": [10, 60]},
    {"hz": [0.3, 1.0], "coda_s": [8, 60]},
    {"hz": [1.0, 3.0], "coda_s": [5, 40]},
    {"hz": [3.0, 5.0], "coda_s": [4, 35]},
    {"hz": [5.0, 8.0], "coda_s": [3, 30]},
]

PRESETS: dict[str, dict[str, Any]] = {
    "observatory": {"bands": UBINAS_BANDS},
}
