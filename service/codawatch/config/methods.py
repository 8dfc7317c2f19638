"""Settings that shape the correlations and dv/v."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator

from codawatch.config.base import Hertz, Interval, Listed, Lowered, Name, Raised, Section
from codawatch.config.presets import UBINAS_BANDS
from codawatch.identity import Band, Channel

PairComponents = Annotated[Literal["ZZ", "EE", "NN", "RR", "TT"], Raised]
SingleComponents = Annotated[Literal["ZE", "ZN", "EN", "ZR", "ZT", "ZZ", "EE", "NN"], Raised]


class Correlation(Section):
    window_s: int = Field(3600, ge=120, le=3600)
    max_lag_s: int = Field(120, ge=1, le=3600)
    normalization: Annotated[Literal["clip", "one_bit", "envelope"], Lowered] = "clip"
    clip_rms: float = Field(3, gt=0)
    min_coverage: float = Field(0.25, gt=0, le=1)
    min_hours: int = Field(6, ge=1, le=24)
    station_pairs: Annotated[tuple[PairComponents, ...], Listed] = ("ZZ",)
    single_station: Annotated[tuple[SingleComponents, ...], Listed] = ("ZE", "ZN", "ZR", "ZT")
    max_distance_km: float | None = Field(None, gt=0)
    reject_weak: float = Field(0, ge=0, lt=1)
    substack_hours: Literal[1, 2, 3, 4, 6] = 3
    keep_hourly_days: int = Field(7, ge=2, le=36500)

    @property
    def components(self) -> set[str]:
        return {*self.station_pairs, *self.single_station}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_lag_s > self.window_s:
            raise ValueError(
                f"max_lag_s = {self.max_lag_s} is longer than window_s = {self.window_s}; "
                "shorten the lag or lengthen the window"
            )
        if not self.station_pairs and not self.single_station:
            raise ValueError('station_pairs and single_station are both empty; set station_pairs = ["ZZ"]')
        return self


class BandSettings(Section):
    hz: Hertz
    coda_s: Interval

    @model_validator(mode="before")
    @classmethod
    def _usual_coda(cls, value: Any) -> Any:
        if isinstance(value, dict) and "coda_s" not in value:
            return next((band | value for band in UBINAS_BANDS if band["hz"] == value.get("hz")), value)
        return value

    @model_validator(mode="after")
    def _holds_a_wave(self) -> Self:
        period_s = 2 / sum(self.hz)
        if self.coda_s[1] - self.coda_s[0] < 2 * period_s:
            raise ValueError(f"coda_s holds under two periods of this band; span {2 * period_s:.3g} s or more")
        return self

    @property
    def band(self) -> Band:
        return Band(*self.hz)


_PERIOD = TypeAdapter(tuple[date, date])


def _period(value: object, words: tuple[str, ...]) -> Any:
    """A first and a last day, or one of some words."""
    if isinstance(value, str) and value.strip().lower() in words:
        return value.strip().lower()
    try:
        first, last = _PERIOD.validate_python(value)
    except ValidationError:
        others = "".join(f', or "{word}"' for word in words)
        raise ValueError(f"give the first and last day, as [2010-09-01, 2010-09-30]{others}") from None
    if first > last:
        raise ValueError(f"{first} is after {last}; put the first day first")
    return first, last


Period = tuple[date, date]


class Dvv(Section):
    method: Annotated[Literal["stretching", "mwcs"], Lowered] = "stretching"
    stack_days: int = Field(1, ge=1, le=365)
    sides: Annotated[Literal["both", "folded", "causal", "acausal"], Lowered] = "both"
    denoise: Annotated[Literal["none", "svd_wiener"], Lowered] = "none"
    reference: Period | tuple[Period, ...] | Literal["none", "first"] = "none"
    reference_days: int = Field(30, ge=1, le=3660)
    baseline: Period | Literal["first"] = "first"
    alpha: float = Field(0, ge=0, le=1e9)
    beta: float = Field(5, gt=0, le=1e6)
    long_term_alpha: float = Field(100, ge=0, le=1e9)
    long_term_beta: float = Field(1000, gt=0, le=1e6)
    max_dvv_percent: float = Field(3, ge=0.05, le=20)
    min_cc: float = Field(0.3, ge=0, lt=1)
    max_error_percent: float | None = Field(None, gt=0)
    direct_wave_km_s: float | None = Field(None, gt=0)
    mwcs_window_s: float | None = Field(None, gt=0)
    mwcs_step_s: float | None = Field(None, gt=0)
    correct_clocks: bool = True
    network: Annotated[Literal["mean", "median", "joint"], Lowered] = "mean"

    @field_validator("reference", mode="before")
    @classmethod
    def _reference(cls, value: object) -> object:
        if not (isinstance(value, list | tuple) and value and all(isinstance(one, list | tuple) for one in value)):
            return _period(value, ("none", "first"))
        periods = [_period(one, ()) for one in value]
        if any(earlier[1] >= later[0] for earlier, later in pairwise(periods)):
            raise ValueError("chained periods must be in order and must not overlap")
        return periods if len(periods) > 1 else periods[0]

    @field_validator("baseline", mode="before")
    @classmethod
    def _baseline(cls, value: object) -> object:
        return _period(value, ("first",))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.network == "joint" and not self.is_reference_free:
            raise ValueError('network = "joint" is one inversion over all pairs, so it needs reference = "none"')
        if self.mwcs_window_s and self.mwcs_step_s and self.mwcs_step_s > self.mwcs_window_s:
            raise ValueError("mwcs_step_s is longer than mwcs_window_s; shorten it")
        return self

    @property
    def is_reference_free(self) -> bool:
        return self.reference == "none"

    @property
    def zero_period(self) -> Period | None:
        """The days on which a curve is zero, if they are given by date."""
        if self.is_reference_free:
            return None if isinstance(self.baseline, str) else self.baseline
        return next(iter(self.periods), None)

    @property
    def periods(self) -> tuple[Period, ...]:
        """The reference periods that are given by date."""
        if isinstance(self.reference, str):
            return ()
        given: Any = self.reference
        return (given,) if isinstance(given[0], date) else tuple(given)


class Season(Section):
    min_days: int = Field(700, ge=400)
    smoothing_days: int = Field(91, ge=5, le=365)
    quiet_percent: float | None = Field(None, gt=0)


class Group(Section):
    name: Name
    stations: Annotated[tuple[str, ...], Listed] = Field(min_length=1)

    @field_validator("name")
    @classmethod
    def _no_comma(cls, name: str) -> str:
        if "," in name:
            raise ValueError("must hold no comma, which separates series in a request")
        return name.strip()

    @field_validator("stations")
    @classmethod
    def _station_patterns(cls, patterns: tuple[str, ...]) -> tuple[str, ...]:
        for pattern in patterns:
            if pattern.count(".") not in (1, 2):
                raise ValueError(f"{pattern!r} is not NET.STA or NET.STA.LOC, such as YA.UV05.00")
        return tuple(p.strip().upper() + (".*" if p.count(".") == 1 else "") for p in patterns)

    def holds(self, station: str) -> bool:
        return any(Channel.parse(f"{station}.").matches(f"{pattern}.*") for pattern in self.stations)
