"""Technical alerts for what the correlations reveal about the instruments."""

from datetime import date
from itertools import groupby

from sqlalchemy import Connection

from codawatch.alerts.diagnosis import diagnose
from codawatch.alerts.evidence import Evidence
from codawatch.alerts.technical import CLOCK_ERROR, REVERSED_SENSOR, Fault, reconcile
from codawatch.config import Settings
from codawatch.config.recipes import correlation_recipe
from codawatch.store import clocks
from codawatch.store.clocks import ClockDay
from codawatch.store.episodes import TECHNICAL, find_episodes


def judge_instruments(connection: Connection, settings: Settings, first: date, live: bool) -> None:
    rows = clocks.read_clocks(connection, correlation_recipe(settings).key, first)
    outcome = "dv/v is corrected for it" if settings.dvv.correct_clocks else "dv/v is not corrected for it"
    for rule in (CLOCK_ERROR, REVERSED_SENSOR):
        stored = find_episodes(connection, rule, kind=TECHNICAL)
        # Days that an ended episode already covers are history, and must not raise it again.
        settled = max((episode.end for episode in stored if episode.end), default=date.min)
        watching = any(episode.is_open for episode in stored)
        for day, states in groupby((row for row in rows if row.day > settled), key=lambda row: row.day):
            found = {state.station: _fault(state, rule, outcome) for state in states}
            if watching := watching or any(found.values()):
                reconcile(connection, rule, found, day, live)


def _fault(state: ClockDay, rule: str, outcome: str) -> Fault | None:
    state = state._replace(reversed=False) if rule == CLOCK_ERROR else state._replace(error_s=0.0)
    if not state.is_faulty:
        return None
    found = diagnose(Evidence(state.day, amplitude_ratios={state.station: 1.0}, clocks=[state]))
    return Fault(f"{found.summary} on {state.day}: {found.evidence[0]}; {outcome}", state.error_s or None, vars(found))
