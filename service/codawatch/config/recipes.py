"""Recipes: the settings that shape a result, and the key under which it is stored.

Keys are stored, so they must never change. A new setting joins a recipe only when it is not at the value
that gives the earlier behaviour.
"""

import hashlib
import json
import weakref
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, cached_property, lru_cache
from itertools import product
from pathlib import Path
from typing import Any

from codawatch.config.load import build_settings
from codawatch.config.methods import Group
from codawatch.config.presets import PRESETS
from codawatch.config.seismicity import Events
from codawatch.config.settings import Settings
from codawatch.identity import Band, Channel, Selection, Series

NETWORK = "network"
GROUP = "group:"
EVERY_LINE = "*"
# The day on which stand-ins begin, by name and band: that of one combined line, or of `EVERY_LINE` in the band.
FirstDays = Mapping[tuple[str, str], date]
# Raised whenever the same settings would give other values or errors of dv/v.
_VELOCITY_REVISION = 3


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
        "revision": _VELOCITY_REVISION,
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
    return recipes_of(settings).wants(series)


@lru_cache(maxsize=8192)
def is_selected(patterns: tuple[str, ...], station: str) -> bool:
    whole = Channel.parse(f"{station}.")
    fitting = [pattern for pattern in patterns if whole.matches(pattern.lstrip("!").rpartition(".")[0] + ".*")]
    dropped = any(p.startswith("!") and p.rpartition(".")[2] in ("*", "???") for p in fitting)
    return not dropped and any(not pattern.startswith("!") for pattern in fitting)


def map_recipe(settings: Settings, band: Band) -> Recipe:
    shaping = settings.maps.model_dump(mode="json", exclude={"enabled", "outlines", "min_restitution"})
    shaping["inversion"] = "model average"
    return Recipe("map", {"band": str(band), "maps": shaping, "network": network_recipe(settings, band).values})


def search_key(settings: Settings) -> str:
    """Names the search for triggers that is due, so that a run with other settings does not take it for done."""
    return digest(settings.events.of_an_hour) if settings.events else ""


def events_recipe(options: Events) -> Recipe:
    """Channels are not part of it, so adding one leaves the families of the others in place."""
    return Recipe("events", {key: value for key, value in options.of_an_hour.items() if key != "channels"})


@dataclass(frozen=True)
class Recipes:
    """Every recipe of one set of settings, and what they select. It is all that the store knows of settings."""

    hourly: Recipe  # of the hours, and of what is due
    correlation: Mapping[str, Recipe]  # by components
    imported: Recipe
    # These three are by band and components.
    velocity: Mapping[tuple[Band, str], Recipe]
    imported_velocity: Mapping[tuple[Band, str], Recipe]
    joined: Mapping[tuple[Band, str], Recipe]
    combined: Mapping[tuple[str, str], Recipe]  # by name and band, in the order of the settings
    groups: Mapping[str, Group | None]
    maps: Mapping[Band, Recipe]
    events: Recipe | None
    event_channels: Selection
    channels: tuple[str, ...]
    station_pairs: tuple[str, ...]
    single_station: tuple[str, ...]
    stand_ins: FirstDays = field(default_factory=dict)

    def standing_in(self, first_days: FirstDays) -> "Recipes":
        """With lines that hold only the days from these on, and a series its reference too."""

        def limited(recipe: Recipe, band: object, name: str = EVERY_LINE) -> Recipe:
            if day := first_days.get((EVERY_LINE, str(band))):
                return Recipe(recipe.kind, recipe.values | {"first_day": day.isoformat()})
            if day := first_days.get((name, str(band))):
                return Recipe(recipe.kind, recipe.values | {"first_day": day.isoformat(), "series": "whole"})
            return recipe

        return replace(
            self,
            velocity={key: limited(one, key[0]) for key, one in self.velocity.items()},
            imported_velocity={key: limited(one, key[0]) for key, one in self.imported_velocity.items()},
            joined={key: limited(one, key[0]) for key, one in self.joined.items()},
            combined={key: limited(one, key[1], key[0]) for key, one in self.combined.items()},
            stand_ins=first_days,
        )

    @cached_property
    def first_days(self) -> dict[str, date]:
        """Of the bands whose series are stand-ins, and so all their lines."""
        return {band: day for (name, band), day in self.stand_ins.items() if name == EVERY_LINE}

    @cached_property
    def recomputing(self) -> dict[str, date]:
        """Of the bands that have any stand-in."""
        return {band: day for (_, band), day in self.stand_ins.items()} | self.first_days

    def stands_in(self, name: str, band: str) -> bool:
        return band in self.first_days or (name, band) in self.stand_ins

    def wants(self, series: Series) -> bool:
        """Whether a stored series is still asked for."""
        components = self.single_station if series.station_a == series.station_b else self.station_pairs
        return (
            series.components in components
            and (series.band, series.components) in self.velocity
            and all(is_selected(self.channels, station) for station in series.stations)
        )

    def kind_of(self, series_name: str) -> tuple[Band, str] | None:
        """The band and components of a stored series, if it is wanted. Every hour asks this of each many times."""
        if series_name not in self._kinds:
            one = Series.parse(series_name)
            self._kinds[series_name] = (one.band, one.components) if self.wants(one) else None
        return self._kinds[series_name]

    @cached_property
    def _kinds(self) -> dict[str, tuple[Band, str] | None]:
        return {}

    @property
    def every(self) -> list[Recipe]:
        tables = (self.correlation, self.velocity, self.imported_velocity, self.joined, self.combined, self.maps)
        single = filter(None, (self.hourly, self.imported, self.events))
        return [*single, *(recipe for table in tables for recipe in table.values())]

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(recipe.key for recipe in self.every)


class StandIn(Settings):
    """The daemon's settings while it works out the past of some lines anew. No file can state them."""

    stated: Settings
    first_days: FirstDays

    @classmethod
    def of(cls, settings: Settings, first_days: FirstDays) -> "StandIn":
        return cls.model_construct(**dict(settings), stated=settings, first_days=first_days)


_WORKED_OUT: dict[int, Recipes] = {}


def recipes_of(settings: Settings) -> Recipes:
    """Worked out once. Settings are frozen but not hashable, so they are known by their identity."""
    if (recipes := _WORKED_OUT.get(id(settings))) is None:
        recipes = _work_out(settings)
        if isinstance(settings, StandIn):
            recipes = recipes.standing_in(settings.first_days)
        _WORKED_OUT[id(settings)] = recipes
        weakref.finalize(settings, _WORKED_OUT.pop, id(settings), None)
    return recipes


def _work_out(settings: Settings) -> Recipes:
    bands, kinds = [entry.band for entry in settings.bands], sorted(settings.correlation.components)
    groups, pairs = combined_names(settings), list(product(bands, kinds))
    return Recipes(
        hourly=correlation_recipe(settings),
        correlation={kind: correlation_recipe(settings, kind) for kind in kinds},
        imported=imported_recipe(settings),
        velocity={pair: velocity_recipe(settings, *pair) for pair in pairs},
        imported_velocity={pair: imported_velocity_recipe(settings, pair[0]) for pair in pairs},
        joined={pair: joined_recipe(settings, *pair) for pair in pairs},
        combined={
            (name, str(band)): network_recipe(settings, band, groups[name]) for name, band in product(groups, bands)
        },
        groups=groups,
        maps={band: map_recipe(settings, band) for band in bands},
        events=events_recipe(settings.events) if settings.events else None,
        event_channels=Selection(settings.events.channels if settings.events else ()),
        channels=settings.stations.channels,
        station_pairs=settings.correlation.station_pairs,
        single_station=settings.correlation.single_station,
    )


def results_key(settings: Settings) -> str:
    """Equal for two sets of settings that want the same results."""
    recipes = recipes_of(settings)
    selecting = (recipes.keys, recipes.event_channels.patterns, recipes.combined, settings.band_names)
    return digest([sorted(part) for part in selecting])


def bare_settings(preset: str = "observatory") -> Settings:
    """Those of a file that switches everything on and states nothing else."""
    stated = {"preset": preset, "volcano": {"name": "any"}, "stations": {}, "rsam": {}, "events": {}}
    return build_settings(stated, Path())


@cache
def default_keys() -> dict[str, str]:
    """By kind of recipe, a key that differs between two releases if a default or a method of that kind does."""
    keys = defaultdict(set)
    for preset in PRESETS:
        for recipe in _work_out(bare_settings(preset)).every:
            keys[recipe.kind].add(recipe.key)
    return {kind: digest(sorted(found)) for kind, found in keys.items()}
