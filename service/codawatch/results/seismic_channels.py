"""Which channels have RSAM or were searched for triggers in a period, so that a reader can ask for just one."""

from datetime import date

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.results.earthquakes.shown import shown_days
from codawatch.store.amplitudes import rsam
from codawatch.store.earthquakes.counts import was_searched


class SeismicChannelRow(BaseModel):
    channel: str
    rsam: bool = Field(description="It has RSAM in the period")
    searched: bool = Field(description="It was searched for triggers in the period")


def seismic_channel_rows(
    connection: Connection, settings: Settings, first: date, last: date
) -> list[SeismicChannelRow]:
    measured = rsam.rsam_channels(connection, first, last)
    searched = {
        run.stream.channel
        for run in shown_days(connection, recipes_of(settings))
        if was_searched(connection, run.stream, max(first, run.first), min(last, run.last))
    }
    return [
        SeismicChannelRow(channel=name, rsam=name in measured, searched=name in searched)
        for name in sorted(measured | searched)
    ]
