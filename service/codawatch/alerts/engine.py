"""Judge the days that have changed, and store what follows."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from sqlalchemy import Connection

from codawatch.alerts.diagnosis.causes import diagnose, diagnose_earthquake, diagnose_seismicity
from codawatch.alerts.diagnosis.evidence import gather, gather_network
from codawatch.alerts.health.guard import contained, reported
from codawatch.alerts.health.instruments import instrument_faults, judge_instruments
from codawatch.alerts.health.technical import FAILING_RULE, IMPLAUSIBLE_RSAM, TRIGGER_STORM, reconcile_all
from codawatch.alerts.ownership import curves_key, is_trial, note_moved_threshold, take_over
from codawatch.alerts.recording import Recorder
from codawatch.alerts.rules.episodes import advance
from codawatch.alerts.rules.magnitudes import describe_largest
from codawatch.alerts.rules.members import Members
from codawatch.alerts.rules.ramps import ALL_BANDS
from codawatch.alerts.rules.signals import agreeing_stations
from codawatch.alerts.rules.sources import Sources
from codawatch.alerts.rules.standing import note_standing, rule_standing
from codawatch.alerts.rules.zero import Zero
from codawatch.config import Settings
from codawatch.config.alerting import Rule
from codawatch.config.recipes import recipes_of
from codawatch.identity import Channel
from codawatch.store.alerts.episodes import (
    PENDING,
    RESOLVED,
    VOLCANIC,
    Episode,
    drop_episode,
    find_episodes,
    save_episode,
)
from codawatch.store.correlation import progress
from codawatch.store.waveforms import index

log = logging.getLogger(__name__)

_CLOCK_ALERTS, HEALTH_CHECKS = "the clock alerts", "the health checks"
_CHECKS = (_CLOCK_ALERTS, HEALTH_CHECKS, IMPLAUSIBLE_RSAM, TRIGGER_STORM)

# Where the largest drop of a band and a day lies, in words, if that is resolved.
Locate = Callable[[str, date], str | None]


@dataclass(frozen=True)
class _Decision:
    """What one rule makes of some days, and has yet to store."""

    episodes: list[Episode]
    recorder: Recorder
    dropped: Episode | None


def adopt(connection: Connection, settings: Settings, live: bool) -> None:
    """Take over from other settings. This changes episodes and days, so it must come before a rehearsal."""
    if (live or not is_trial(connection, settings)) and take_over(connection, settings, live) and live:
        newest = index.days(connection, index.BUFFER)[-2:]  # a new rule must not wait for new data
        progress.mark_days_due(connection, recipes_of(settings).hourly.key, newest, progress.LIVE.alert)


def episodes_of(connection: Connection, rules: Sequence[Rule]) -> list[str]:
    """For as long as this stays the same, what a rehearsal has decided for these rules can be stored."""
    return [repr(find_episodes(connection, rule.name, kind=VOLCANIC)) for rule in rules]


def rehearse(
    connection: Connection,
    settings: Settings,
    days: Sequence[date],
    locate: Locate,
    members: Members | None = None,
    live: bool = True,
) -> Sources:
    """Judge without storing, before the write lock is taken. The sources keep what was decided, read and fitted."""
    sources = Sources(connection, settings, members=members)
    if not live and is_trial(connection, settings):
        return sources
    rules = [rule for rule in settings.rules if not rule.is_seismic]
    rehearse_rules(connection, settings, sources, rules, days, live, locate)
    if days:
        with contained(connection, _CLOCK_ALERTS):
            instrument_faults(connection, settings, min(days), sources.memo)
    return sources


def rehearse_rules(
    connection: Connection,
    settings: Settings,
    sources: Sources,
    rules: Sequence[Rule],
    days: Sequence[date],
    live: bool,
    locate: Locate,
) -> None:
    """What `judge_rules` will ask of the sources."""
    for rule in rules:
        with contained(connection, rule.name):  # what fails here is tried again under the lock, and reported there
            rule_standing(settings, sources, rule)
            left = progress.days_due(connection, recipes_of(settings).hourly.key, _step(rule, live))
            if due := sorted({*days, *left}):
                _decision(connection, settings, sources, rule, due, live, locate)


def judge_days(
    connection: Connection,
    settings: Settings,
    days: Sequence[date],
    live: bool,
    locate: Locate = lambda *_: None,
    rehearsed: Sources | None = None,
) -> None:
    """Only what `live` data touches may notify. Whoever has `rehearsed` has called `adopt` before that."""
    if not live and is_trial(connection, settings):
        log.warning("no alert is stored, since the daemon has other settings; `backtest` shows what these rules do")
        return
    if rehearsed is None:
        adopt(connection, settings, live)
    sources = rehearsed.continued(connection) if rehearsed else Sources(connection, settings)
    rules = [rule for rule in settings.rules if not rule.is_seismic]
    judge_rules(connection, settings, sources, rules, days, live, locate)
    if days:
        with reported(connection, _CLOCK_ALERTS, live):
            judge_instruments(connection, settings, min(days), live, sources.memo)
    known = {*(name for rule in settings.rules for name in (rule.name, _standing_of(rule))), *_CHECKS}
    reconcile_all(connection, FAILING_RULE, {}, known.__contains__)


def judge_rules(
    connection: Connection,
    settings: Settings,
    sources: Sources,
    rules: Sequence[Rule],
    days: Sequence[date],
    live: bool,
    locate: Locate,
) -> None:
    """A rule that fails keeps its days due, and costs no other rule anything."""
    recipe = recipes_of(settings).hourly.key
    for rule in rules:
        left, is_judged = progress.days_due(connection, recipe, step := _step(rule, live)), False
        if due := sorted({*days, *left}):
            with reported(connection, rule.name, live):
                judge_rule(connection, settings, sources, rule, due, live, locate)
                progress.clear_days_due(connection, recipe, step, left)
                is_judged = True
        if not is_judged:
            progress.mark_days_due(connection, recipe, days, step)
        with reported(connection, _standing_of(rule), live):
            note_standing(connection, settings, sources, [rule])


def judge_rule(
    connection: Connection,
    settings: Settings,
    sources: Sources,
    rule: Rule,
    days: Sequence[date],
    live: bool,
    locate: Locate,
) -> None:
    """It reads and writes nothing of any other rule."""
    decision = _decision(connection, settings, sources, rule, days, live, locate)
    for episode in decision.episodes:
        save_episode(connection, episode)
        with contained(connection, f"recording the curves of {rule.name}"):
            decision.recorder.save(connection, episode)
    if decision.dropped:
        drop_episode(connection, decision.dropped)


def _decision(
    connection: Connection,
    settings: Settings,
    sources: Sources,
    rule: Rule,
    days: Sequence[date],
    live: bool,
    locate: Locate,
) -> _Decision:
    """A rehearsal's stands if the days are the same, and nobody has touched the rule's episodes since."""
    stored = find_episodes(connection, rule.name, kind=VOLCANIC)

    def decide() -> _Decision:
        waiting = next((episode for episode in stored if episode.state == PENDING), None)
        running = next((episode for episode in stored if episode.is_open), None)
        zero = Zero(rule, curves_key(settings), running, min(days)) if rule.is_noise else None
        known, recorder = [one for one in stored if one is not waiting], Recorder(rule, running)
        outcome = advance(
            rule,
            sources.curves(rule),
            known,
            days,
            lambda one: recorder.see(zero.carry(one) if zero else one),
            recorder.note,
        )
        episodes = outcome.touched + ([outcome.pending] if outcome.pending else [])
        for episode in episodes:
            if waiting and episode.id is None:
                episode.id, waiting = waiting.id, None
            episode.live |= live
            if zero:
                zero.note(episode)
            if episode.state == RESOLVED:
                note_moved_threshold(rule, episode)
            if episode.diagnosis is None or episode.state != RESOLVED:
                _explain(connection, settings, sources, rule, episode, locate)
        if zero and running and running not in outcome.touched:
            zero.note(running)
            episodes.insert(0, running)
        is_over = waiting and any(curve.points and curve.points[-1].day >= min(days) for curve in sources.curves(rule))
        return _Decision(episodes, recorder, waiting if is_over else None)

    return sources.memo(("decision", rule, tuple(days), live, repr(stored)), decide)


def _step(rule: Rule, live: bool) -> str:
    return f"{(progress.LIVE if live else progress.BACKFILL).alert} {rule.name}"


def _standing_of(rule: Rule) -> str:
    return f"the status of {rule.name}"


def _explain(
    connection: Connection, settings: Settings, sources: Sources, rule: Rule, episode: Episode, locate: Locate
) -> None:
    """An open episode is diagnosed for its newest day past the threshold. Nothing here may cost the alert."""
    subject = episode.worst()[1]
    ongoing = episode.state != RESOLVED and subject["severity"] > 1
    if episode.diagnosis is not None and not ongoing:
        return
    day = date.fromisoformat((subject if ongoing else subject["fired"])["day"])
    with contained(connection, f"finding the stations of {rule.name}"):
        episode.stations = _stations(sources, rule, episode, day)
    with contained(connection, f"the diagnosis of {rule.name}"):
        if rule.metric == "magnitude":
            episode.diagnosis = vars(
                diagnose_earthquake(
                    gather_network(connection, settings, sources, day), describe_largest(connection, settings, day)
                )
            )
        elif not rule.is_noise:
            seen = gather_network(connection, settings, sources, day)
            episode.diagnosis = vars(diagnose_seismicity(seen, rule.counts_events, episode.stations or []))
        else:
            seen = sources.memo(("evidence", day), lambda: gather(connection, settings, sources, day))
            episode.diagnosis = vars(diagnose(seen))
    if episode.diagnosis is not None and rule.quantity == "dvv" and rule.direction < 0:
        with contained(connection, f"the map of {rule.name}"):
            band = subject["band"]
            episode.diagnosis["place"] = sources.memo(("place", band, day), lambda: locate(band, day))


def _stations(sources: Sources, rule: Rule, episode: Episode, day: date) -> list[str]:
    """Those that show the change."""
    if rule.metric == "magnitude":
        return []
    if rule.classes and rule.metric == "event_rate":
        return sorted(station for curve in sources.curves(rule) for station in curve.stations)
    if rule.counts_events:
        return sorted({Channel.parse(channel).station_id for channel in episode.subjects})
    local = {subject["station"] for subject in episode.subjects.values() if "station" in subject}
    whole = {name: subject for name, subject in episode.subjects.items() if "station" not in subject}
    if not whole:
        return sorted(local)
    name, subject = replace(episode, subjects=whole).worst()
    name = name.replace(ALL_BANDS, subject["band"])
    curve = next(curve for curve in sources.curves(rule) if curve.name == name)
    return sorted({*local, *agreeing_stations(curve, day, rule.direction, subject["reach"])})
