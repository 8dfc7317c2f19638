"""Maps as rows, and as the object that the dashboard draws."""

import datetime as dt

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.errors import NoDataError, ShapeError
from codawatch.identity import Band
from codawatch.results.maps.ground import UNITS, GroundMap, Period, rounded
from codawatch.results.maps.mapper import Mapper
from codawatch.results.maps.place import Peak
from codawatch.science.geometry import azimuth_deg


class CellRow(BaseModel):
    latitude: float
    longitude: float
    value: float | None = Field(description="dv/v in percent, or scattering density in 1/km; null where unresolved")
    restitution: float | None = Field(description="Near 1 where a broad change would come back whole")
    error: float | None = Field(description="One standard deviation")
    coverage: int | None = Field(description="Paths that cross the block, for the method `rays`")


class MapView(BaseModel):
    quantity: str
    unit: str
    method: str
    period: Period
    baseline: Period
    series_count: int
    latitude: float = Field(description="Of the grid's centre")
    longitude: float
    east_km: list[float]
    north_km: list[float]
    values: list[list[float | None]] = Field(description="Rows from the south; null where unresolved")
    errors: list[list[float | None]]
    restitution: list[list[float | None]]
    coverage: list[list[float | None]] | None
    place: str | None = Field(description="Where the largest change lies, if that is resolved")
    peak: Peak | None = Field(None, description="The same in numbers, with its uncertainty")
    earlier_defaults: bool = Field(False, description="An earlier release stored it; it is not yet made anew")


class AzimuthRow(BaseModel):
    series: str
    azimuth_deg: float = Field(description="Of the pair, from 0 to 180")
    distance_km: float
    dvv_percent: float
    error_percent: float


def cell_rows(settings: Settings, found: GroundMap) -> list[CellRow]:
    image, (latitudes, longitudes) = found.image, found.grid.unproject(*found.grid.centres.T)
    columns = [
        latitudes.round(6).tolist(),
        longitudes.round(6).tolist(),
        rounded(found.masked(settings, image.values)),
        rounded(image.restitution, 3),
        rounded(found.masked(settings, image.error)),
        [None] * found.grid.size if image.coverage is None else image.coverage.tolist(),
    ]
    return [
        CellRow.model_validate(dict(zip(CellRow.model_fields, cell, strict=True)))
        for cell in zip(*columns, strict=True)
    ]


def map_view(settings: Settings, found: GroundMap) -> MapView:
    grid, image = found.grid, found.image
    layers = {"values": found.masked(settings, image.values), "errors": found.masked(settings, image.error)}
    layers |= {"restitution": image.restitution} | ({} if image.coverage is None else {"coverage": image.coverage})
    tables = {name: [rounded(row, 3) for row in cells.reshape(grid.rows, -1)] for name, cells in layers.items()}
    axes = {"east_km": grid.centres[: grid.columns, 0].round(4), "north_km": grid.centres[:: grid.columns, 1].round(4)}
    more = {"unit": UNITS[found.quantity], "latitude": grid.latitude, "longitude": grid.longitude, "coverage": None}
    place = {"place": found.place(settings), "peak": found.rounded_peak(settings)}
    return MapView.model_validate(vars(found) | more | axes | tables | place)


def azimuth_rows(
    connection: Connection, settings: Settings, band: Band, period: Period, baseline: Period | None = None
) -> list[AzimuthRow]:
    """A dyke or a stress field slows some directions more than others (Duputel et al., 2009)."""
    try:
        mapper = Mapper(connection, settings, band, baseline, period[0])
    except ShapeError as error:
        raise NoDataError(str(error)) from None
    rows = [
        AzimuthRow(
            series=str(source.member.stored.series),
            azimuth_deg=round(
                azimuth_deg(*(mapper.layout.grid.unproject(*end) for end in source.member.ends)) % 180, 1
            ),
            distance_km=round(source.member.apart_km, 3),
            dvv_percent=round(dvv, 5),
            error_percent=round(error, 5),
        )
        for source, dvv, error in mapper.whole_coda(mapper.measure(period))
    ]
    return sorted(rows, key=lambda row: row.azimuth_deg)


def periods(
    day: dt.date, last: dt.date | None, first_before: dt.date | None, last_before: dt.date | None
) -> tuple[Period, Period | None]:
    """The period to map and its baseline, from the four dates that a request may give."""
    before = first_before or last_before
    period, baseline = (day, last or day), (before, last_before or before) if before else None
    for first, end in filter(None, (period, baseline)):
        if first > end:
            raise ShapeError(f"the period from {first} to {end} ends before it starts")
    return period, baseline
