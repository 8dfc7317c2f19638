"""Settings for alert rules and for whom they wake."""

from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, model_validator

from codawatch.config.base import BandName, Listed, Lowered, Name, Section


class Rule(Section):
    name: Name
    metric: Annotated[Literal["dvv", "decorrelation"], Lowered] = "dvv"
    level: Annotated[Literal["watch", "warning"], Lowered] = "warning"
    band: BandName | None = None
    below: float | None = None
    above: float | None = None
    days: int = Field(1, ge=1, le=365)

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if (self.below is None) == (self.above is None):
            raise ValueError("give exactly one of `below` and `above`")
        return self

    @property
    def threshold(self) -> float:
        return next(limit for limit in (self.below, self.above) if limit is not None)

    @property
    def direction(self) -> int:
        """−1 if low values are the danger, +1 if high ones are."""
        return 1 if self.below is None else -1


DEFAULT_RULES = (Rule(name="velocity drop", below=-0.2, days=2),)


class Notify(Section):
    urls: Annotated[tuple[SecretStr, ...], Listed] = ()
