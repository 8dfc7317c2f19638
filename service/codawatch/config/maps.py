"""Settings for maps and depths."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from codawatch.config.base import Location, Lowered, Section

MapMethod = Literal["transport", "gaussian", "rays"]
Quantity = Literal["dvv", "scattering"]


class Maps(Section):
    enabled: bool = True
    method: Annotated[MapMethod, Lowered] = "transport"
    cell_km: float | None = Field(None, ge=0.01, le=500)
    size_km: tuple[Annotated[float, Field(gt=0, le=5000)], Annotated[float, Field(gt=0, le=5000)]] | None = None
    centre: tuple[Annotated[float, Field(ge=-89, le=89)], Annotated[float, Field(ge=-180, le=360)]] | None = None
    speed_km_s: float = Field(1.38, ge=0.05, le=10)
    mean_free_path_km: float = Field(5, ge=0.05, le=5000)
    correlation_length_km: float = Field(2, gt=0, le=5000)
    prior_dvv_percent: float = Field(0.5, gt=0, le=100)
    prior_scattering_per_km: float = Field(0.005, gt=0, le=100)
    lapse_window_s: float = Field(20, ge=1)
    lapse_step_s: float = Field(5, ge=1)
    min_cc: float = Field(0.75, ge=0, lt=1)
    min_restitution: float = Field(0.7, ge=0, le=1)
    block_km: float = Field(2, ge=0.05)
    max_series: int = Field(100, ge=3, le=300)
    outlines: Location | None = None

    @model_validator(mode="after")
    def _centre_needs_size(self) -> Self:
        if self.centre and not self.size_km:
            raise ValueError("centre needs size_km = [WIDTH, HEIGHT] too")
        return self


class Depth(Section):
    model: Location | None = None
