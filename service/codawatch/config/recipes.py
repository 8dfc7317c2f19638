"""Recipes: the settings that shape a result, and the key under which it is stored.

Keys are stored, so they must never change. A new setting joins a recipe only when it is not at the value
that gives the earlier behaviour.
"""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from codawatch.config.methods import Group
from codawatch.config.settings import Settings
from codawatch.identity import Band, Channel, Series

NETWORK = "network"
GROUP = "group:"


@dataclass(frozen=True)
class Recipe:
    kind: str
    values: dict[str, Any]

    @cached_property
    def key(self) -> str:
        return digest([self.kind, self.values])


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


def correlation_recipe(settings: Settings, components: str = "ZZ") -> Recipe:
    """Bands and stations are not part of it, so adding one leaves the history of the others in place."""
    shaping = {"window_s", "max_lag_s", "normalization", "min_coverage"}
    values = settings.correlation.model_dump(mode="json", include=shaping)
    if settings.correlation.normalization == "clip":
        values["clip_rms"] = float(settings.correlation.clip_rms)
    if settings.correlation.reject_weak:
        values |= settings.correlation.model_dump(include={"reject_weak", "substack_hours"})
    if set(components) & set("RT"):
        values["crater"] = settings.volcano.crater
    return Recipe("correlation", values)


def velocity_recipe(settings: Settings, band: Band, components: str = "ZZ") -> Recipe:
    dvv = settings.dvv
    shaping = {"method", "stack_days", "sides", "denoise", "reference", "max_dvv_percent", "min_cc"}
    shaping |= {"reference_days", "max_error_percent", "direct_wave_km_s"}
    if dvv.is_reference_free:
        shaping |= {"baseline", "alpha", "beta", "long_term_alpha", "long_term_beta"}
    if not dvv.correct_clocks:
        shaping |= {"correct_clocks"}
    if dvv.method == "mwcs":
        shaping |= {"mwcs_window_s", "mwcs_step_s"}
    values = dvv.model_dump(mode="json", include=shaping, exclude_none=True) | {
        "min_hours": settings.correlation.min_hours,
        "coda_s": settings.band_settings(band).coda_s,
        "correlation": correlation_recipe(settings, components).values,
    }
    return Recipe("dvv", values)


def imported_recipe(settings: Settings) -> Recipe:
    """Of correlations that MSNoise made. Only the lags that we keep of them are our choice."""
    return Recipe("correlation", {"source": "msnoise", "max_lag_s": settings.correlation.max_lag_s})


def imported_velocity_recipe(settings: Settings, band: Band) -> Recipe:
    return Recipe("dvv", velocity_recipe(settings, band).values | {"correlation": imported_recipe(settings).values})


def joined_recipe(settings: Settings, band: Band, components: str = "ZZ") -> Recipe:
    """Of the one curve that is made of imported dv/v and our own."""
    values = velocity_recipe(settings, band, components).values
    return Recipe("dvv", values | {"joined_to": imported_recipe(settings).values})


def network_recipe(settings: Settings, band: Band, group: Group | None = None) -> Recipe:
    values = {
        "dvv": velocity_recipe(settings, band).values,
        "network": settings.dvv.network,
        "crater": settings.volcano.crater,
        "channels": sorted(settings.stations.channels),
        "station_pairs": sorted(settings.correlation.station_pairs),
        "single_station": sorted(settings.correlation.single_station),
    }
    return Recipe(NETWORK, values | ({"group": sorted(group.stations)} if group else {}))


def combined_names(settings: Settings) -> dict[str, Group | None]:
    """The names of the lines that combine series: the network, and each group."""
    return {NETWORK: None} | {GROUP + group.name: group for group in settings.groups}


def is_wanted(settings: Settings, series: Series) -> bool:
    """Whether the settings still ask for a stored series."""
    single = series.station_a == series.station_b
    components = settings.correlation.single_station if single else settings.correlation.station_pairs
    return (
        str(series.band) in settings.band_names
        and series.components in components
        and all(is_selected(settings.stations.channels, station) for station in series.stations)
    )


@lru_cache(maxsize=8192)
def is_selected(patterns: tuple[str, ...], station: str) -> bool:
    whole = Channel.parse(f"{station}.")
    fitting = [pattern for pattern in patterns if whole.matches(pattern.lstrip("!").rpartition(".")[0] + ".*")]
    dropped = any(p.startswith("!") and p.rpartition(".")[2] in ("*", "???") for p in fitting)
    return not dropped and any(not pattern.startswith("!") for pattern in fitting)


def map_recipe(settings: Settings, band: Band) -> Recipe:
    shaping = settings.maps.model_dump(mode="json", exclude={"enabled", "outlines", "min_restitution"})
    return Recipe("map", {"band": str(band), "maps": shaping, "network": network_recipe(settings, band).values})
