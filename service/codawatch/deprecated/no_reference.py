"""The released class that measured both the closed days of a series and what is newer."""

from datetime import date

from sqlalchemy import Connection

from codawatch.pipeline.velocity import reference_free
from codawatch.pipeline.velocity.open_day import Attaching
from codawatch.pipeline.velocity.readings import Measuring, Reading, Update
from codawatch.science.arrays import Floats, Integers
from codawatch.store.velocity.lines import Line


class NoReference:
    def __init__(self, measuring: Measuring, connection: Connection, line: Line) -> None:
        self._given = measuring, connection, line
        self._newer = Attaching(*self._given, [])

    def update(self, due: Integers) -> Update:
        update = reference_free.NoReference(*self._given).update(due)
        self._newer = Attaching(*self._given, update.values)
        update.values += self._newer.open_day() if len(due) else []
        return update

    def read_apart(self, correlation: Floats, first_day: date) -> Reading:
        return self._newer.read_apart(correlation, first_day)
