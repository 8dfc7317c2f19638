"""Settings that shape the correlations and dv/v."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator

from codawatch.config.base import Hertz, Interval, Listed, Lowered, Raised, Section
from codawatch.config.presets import UBINAS_BANDS
from codawatch.identity import Band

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


def _period(value: object, words: tuple[str, ...]) -> object:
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


class Dvv(Section):
    method: Annotated[Literal["stretching"], Lowered] = "stretching"
    stack_days: int = Field(1, ge=1, le=365)
    sides: Annotated[Literal["both", "folded", "causal", "acausal"], Lowered] = "both"
    reference: tuple[date, date] | Literal["first"] = "first"
    reference_days: int = Field(30, ge=1, le=3660)
    max_dvv_percent: float = Field(3, ge=0.05, le=20)
    min_cc: float = Field(0.3, ge=0, lt=1)

    @field_validator("reference", mode="before")
    @classmethod
    def _reference(cls, value: object) -> object:
        return _period(value, ("first",))
