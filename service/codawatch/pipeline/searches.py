"""The daemon's search of whole hours for triggers, which follows their dv/v."""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import count

from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of, search_key
from codawatch.identity import Channel
from codawatch.pipeline.due.plan import Planner
from codawatch.pipeline.hourly import HourResult
from codawatch.pipeline.publish import save_search
from codawatch.pipeline.task import HourTask
from codawatch.store.correlation import progress
from codawatch.store.database import Database

_GONE = "no events: the waveforms were gone before the hour was searched; a backfill takes it up"
_CHANGED = "events may be missing: the waveforms changed before the hour was searched; a backfill takes it up"


class Searches:
    """The hour that has waited longest is next, so that late data for some hours cannot keep another waiting."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._places: dict[int, int] = {}
        self._turns = count(1)

    def put_first(self, hour: int) -> None:
        self._places[hour] = 0

    def run_next(self, planner: Planner, search: Callable[[HourTask], HourResult], but: Collection[int]) -> bool:
        """`search` is given a station at a time. Returns whether an hour was due."""
        settings = self._settings
        with self._database.read() as connection:
            due = progress.searches_due(connection, search_key(settings))
            self._places = {hour: self._places[hour] if hour in self._places else next(self._turns) for hour in due}
            if (
                hour := min((one for one in due if one not in but), key=self._places.__getitem__, default=None)
            ) is None:
                return False
            task = planner.task(connection, hour)
            gone, recipe = self.gone(connection, task) if task else [], recipes_of(settings).hourly.key
            done = progress.fingerprints(connection, recipe, range(hour, hour + 1)).get(hour, ("",))[0]
            is_due_again = hour in progress.hours_due(connection)
        del self._places[hour]  # if it fails, it goes to the back
        result = HourResult(hour, task.fingerprint) if task else HourResult(hour, "", skips=[["network", _GONE]])
        if task:
            for part in (search(replace(task, stations=(station,))) for station in task.stations):
                result.triggers += part.triggers
                result.skips += part.skips
                if part.fingerprint != task.fingerprint:
                    result.try_again()
            result.skips += gone
            if not gone and not is_due_again and done not in (task.fingerprint, "incomplete"):
                result.skip("network", _CHANGED)
        with self._database.write() as connection:
            save_search(connection, settings, result)
        return True

    def gone(self, connection: Connection, task: HourTask) -> list[list[str]]:
        """A skip for each channel that was correlated, and whose files have gone while the hour's search waited."""
        settings, span = self._settings, range(task.hour, task.hour + 1)
        if not task.events or task.hour not in progress.searches_due(connection, search_key(settings)):
            return []
        reports = progress.reports(connection, recipes_of(settings).hourly.key, span)
        present = {one.channel for station in task.stations for one in station.channels}
        return [
            [str(channel), _GONE]
            for channel in sorted({Channel.parse(name) for report in reports for name in report.channels} - present)
            if channel in settings.stations.selection
            and task.events.selection.takes(channel, channel.orientation == "Z")
        ]
