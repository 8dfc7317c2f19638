"""Named sets of settings. A settings file overrides its preset key by key."""

from typing import Any

UBINAS_BANDS: list[dict[str, Any]] = [
    {"hz": [0.1, 1.0], "coda_s": [10, 60]},
    {"hz": [0.3, 1.0], "coda_s": [8, 60]},
    {"hz": [1.0, 3.0], "coda_s": [5, 40]},
    {"hz": [3.0, 5.0], "coda_s": [4, 35]},
    {"hz": [5.0, 8.0], "coda_s": [3, 30]},
]

_ONE_BIT_PAIRS = {"normalization": "one_bit", "single_station": []}

PRESETS: dict[str, dict[str, Any]] = {
    "observatory": {"bands": UBINAS_BANDS},
    "ubinas": {"bands": UBINAS_BANDS, "dvv": {"sides": "folded", "denoise": "svd_wiener"}},
    "sabancaya": {
        "bands": UBINAS_BANDS[:1],
        "correlation": {"station_pairs": [], "single_station": ["ZE", "ZN", "EN"]},
    },
    "piton": {
        "bands": [{"hz": [0.5, 1.0], "coda_s": [5, 20]}],
        "correlation": _ONE_BIT_PAIRS | {"window_s": 120, "max_lag_s": 60, "reject_weak": 0.5},
        "dvv": {"stack_days": 10, "sides": "folded", "reference": "first", "max_error_percent": 1},
    },
    "klyuchevskoy": {
        "bands": [{"hz": [0.08, 0.7], "coda_s": [0, 70]}],
        "correlation": _ONE_BIT_PAIRS,
        "dvv": {
            "method": "mwcs",
            "mwcs_window_s": 10,
            "mwcs_step_s": 2,
            "direct_wave_km_s": 1.5,
            "alpha": 100,
        },
    },
    "la-palma": {
        "bands": [{"hz": [0.1, 1.0], "coda_s": [0, 120]}],
        "correlation": _ONE_BIT_PAIRS | {"window_s": 120},
        "dvv": {
            "method": "mwcs",
            "mwcs_window_s": 5,
            "mwcs_step_s": 2,
            "direct_wave_km_s": 1.5,
            "stack_days": 5,
            "reference": "first",
            "reference_days": 20,
            "network": "median",
        },
    },
}
