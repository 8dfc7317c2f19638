"""Technical alerts for what the data reveals about the instruments."""

from collections import defaultdict
from datetime import date
from itertools import groupby

from sqlalchemy import Connection

from codawatch.alerts.diagnosis.causes import diagnose
from codawatch.alerts.diagnosis.evidence import Evidence
from codawatch.alerts.health.technical import CLOCK_ERROR, REVERSED_SENSOR, Fault, reconcile
from codawatch.alerts.rules.curves import Memo
from codawatch.alerts.rules.rsam import Reports
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.store.alerts.episodes import TECHNICAL, find_episodes
from codawatch.store.correlation import clocks
from codawatch.store.correlation.clocks import ClockDay

_Faults = dict[date, dict[str, Fault | None]]


def judge_instruments(
    connection: Connection, settings: Settings, first: date, live: bool, memo: Memo | None = None
) -> None:
    for rule, faults in instrument_faults(connection, settings, first, memo or Memo()).items():
        judge_faults(connection, rule, faults, live)


def instrument_faults(connection: Connection, settings: Settings, first: date, memo: Memo) -> dict[str, _Faults]:
    """By rule. This only reads, so `memo` can be filled before the write lock is taken."""
    return memo(("instruments", first), lambda: _read_faults(connection, settings, first))


def _read_faults(connection: Connection, settings: Settings, first: date) -> dict[str, _Faults]:
    rows = clocks.read_clocks(connection, recipes_of(settings).hourly.key, first)
    outcome = "dv/v is corrected for it" if settings.dvv.correct_clocks else "dv/v is not corrected for it"
    days = {day: list(states) for day, states in groupby(rows, key=lambda row: row.day)}
    return {
        rule: {day: {state.station: _fault(state, rule, outcome) for state in states} for day, states in days.items()}
        for rule in (CLOCK_ERROR, REVERSED_SENSOR)
    }


def judge_reports(connection: Connection, rule: str, reports: Reports, live: bool) -> None:
    faults = {
        day: {name: Fault(text) if text else None for name, text in texts.items()} for day, texts in reports.items()
    }
    judge_faults(connection, rule, faults, live)


def judge_faults(connection: Connection, rule: str, faults: _Faults, live: bool) -> None:
    stored = find_episodes(connection, rule, kind=TECHNICAL)
    # Days that an ended episode already covers are history, and must not raise it again.
    settled = max((episode.end for episode in stored if episode.end), default=date.min)
    running = {episode.worst()[0]: episode.last_day for episode in stored if episode.is_open}
    watching = bool(running)
    for day, found in sorted(_ends_of_runs(faults, settled, running).items()):
        if watching := watching or any(found.values()):
            reconcile(connection, rule, found, day, live)


def _ends_of_runs(faults: _Faults, after: date, running: dict[str, date]) -> _Faults:
    """The first and last day of each spell at fault, or well. Those between add nothing, and may be years of them.

    An episode that is `running` takes no day before its last, so its spells count from there.
    """
    days_of, ends = defaultdict[str, list[tuple[date, bool]]](list), _Faults()
    for day in (day for day in faults if day > after):
        for name, fault in faults[day].items():
            if day >= running.get(name, day):
                days_of[name].append((day, fault is None))
    for name, days in days_of.items():
        for run in (list(run) for _, run in groupby(days, lambda one: one[1])):
            for day, _ in (run[0], run[-1]):
                ends.setdefault(day, {})[name] = faults[day][name]
    return ends


def _fault(state: ClockDay, rule: str, outcome: str) -> Fault | None:
    state = state._replace(reversed=False) if rule == CLOCK_ERROR else state._replace(error_s=0.0)
    if not state.is_faulty:
        return None
    found = diagnose(Evidence(state.day, amplitude_ratios={state.station: 1.0}, clocks=[state]))
    return Fault(f"{found.summary} on {state.day}: {found.evidence[0]}; {outcome}", state.error_s or None, vars(found))
