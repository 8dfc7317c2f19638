"""Settings for alert rules and for whom they wake."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from codawatch.config.base import BandName, Listed, Lowered, Name, Section

Metric = Literal["dvv", "dvv_24h", "dvv_change", "dvv_departure", "decorrelation", "decorrelation_departure"]

EVERY_SERIES = "each"


class Rule(Section):
    name: Name
    metric: Annotated[Metric, Lowered] = "dvv"
    level: Annotated[Literal["watch", "warning"], Lowered] = "warning"
    series: Name = "network"
    band: BandName | None = None
    below: float | None = None
    above: float | None = None
    recover: float | None = None
    days: int = Field(1, ge=1, le=365)
    recover_days: int = Field(1, ge=1, le=365)
    confirm: bool = False
    over_days: int = Field(10, ge=1, le=365)
    at_least: float = Field(0.08, gt=0)
    min_stations: int = Field(1, ge=1)

    @model_validator(mode="after")
    def _thresholds(self) -> Self:
        if (self.below is None) == (self.above is None):
            raise ValueError("give exactly one of `below` and `above`")
        if self.recover is not None and self.direction * (self.recover - self.threshold) > 0:
            raise ValueError(f"recover = {self.recover:g} lies past the threshold; put it on the quiet side")
        if self.is_departure and self.direction * self.threshold <= 0:
            raise ValueError("a departure is counted in standard deviations: write below = -4 or above = 4")
        return self

    @property
    def threshold(self) -> float:
        return next(limit for limit in (self.below, self.above) if limit is not None)

    @property
    def direction(self) -> int:
        """−1 if low values are the danger, +1 if high ones are."""
        return 1 if self.below is None else -1

    @property
    def is_departure(self) -> bool:
        return self.metric.endswith("_departure")

    @property
    def quantity(self) -> str:
        """What is measured, whatever is then made of it."""
        return self.metric.removesuffix("_departure").removesuffix("_change").removesuffix("_24h")

    @property
    def recovery(self) -> float:
        share = 0.5 if self.is_departure else 0.2
        return self.threshold - self.direction * share * abs(self.threshold) if self.recover is None else self.recover


DEFAULT_RULES = (
    Rule(name="velocity drop", metric="dvv_departure", below=-4, confirm=True, recover_days=3),
    Rule(name="velocity dip", metric="dvv_departure", level="watch", below=-3.25, at_least=0.07, recover_days=3),
    Rule(name="decorrelation", metric="decorrelation_departure", level="watch", above=5, days=2, recover_days=3),
)


def _web_address(url: SecretStr) -> SecretStr:
    if not url.get_secret_value().startswith(("http://", "https://")):
        raise ValueError("must start with http:// or https://")
    return url


Addresses = Annotated[tuple[SecretStr, ...], Listed]
WebAddress = Annotated[SecretStr, AfterValidator(_web_address)]


class Notify(Section):
    urls: Addresses = ()
    escalation_urls: Addresses = ()
    technical_urls: Addresses = ()
    alertmanager_urls: Annotated[tuple[WebAddress, ...], Listed] = ()
    heartbeat_url: WebAddress | None = None
    remind_hours: float = Field(6, ge=0, le=8760)
    escalate_hours: float = Field(1, ge=0, le=8760)
    plot: bool = True


class Health(Section):
    silent_station_minutes: float = Field(60, gt=0)
    silent_server_minutes: float = Field(15, gt=0)
    stalled_minutes: float = Field(150, gt=0)
    failing_delivery_minutes: float = Field(15, gt=0)
    min_free_disk_percent: float = Field(5, ge=0, le=100)
