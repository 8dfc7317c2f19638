"""Keep an episode's curves and thresholds as they were judged, for its page."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta

from sqlalchemy import Connection

from codawatch.alerts.rules.curves import Curve
from codawatch.alerts.rules.signals import verdicts
from codawatch.alerts.rules.verdict import Judged
from codawatch.config.alerting import Rule
from codawatch.store.alerts import readings
from codawatch.store.alerts.episodes import Episode
from codawatch.store.alerts.readings import Reading
from codawatch.store.columns import number

_LEAD = timedelta(days=90)
# A rule on every series can hold on thousands of curves. Those that have gone farthest are kept.
_MOST_CURVES = 12


class Recorder:
    """For one judging of one rule. `running` is its open episode."""

    def __init__(self, rule: Rule, running: Episode | None) -> None:
        self._rule, self._running = rule, running
        # A station's curve comes in blocks, each with the first day that is judged on it.
        self._curves: dict[str, dict[date, Curve]] = defaultdict(dict)
        self._steps: dict[int, tuple[Episode, dict[str, list[tuple[float, Reading]]]]] = {}

    def see(self, judged: Judged) -> Judged:
        """Holds on to the recent part of a curve that may take part in an episode."""
        curve, running = judged.curve, self._running
        takes_part = running is not None and curve.name in running.subjects
        if judged.verdicts and (takes_part or any(one.breached for one in judged.verdicts.values())):
            first = min(judged.verdicts)
            since = min(first, running.start if running else first) - _LEAD - timedelta(self._rule.over_days)
            self._curves[curve.name][first] = replace(curve, points=curve.points[curve.position(since) :], members=None)
        return judged

    def note(self, episode: Episode) -> None:
        """After each day that has changed the episode."""
        _, steps = self._steps.setdefault(id(episode), (episode, defaultdict(list)))
        for name, subject in episode.subjects.items():
            if subject["day"] == episode.last_day.isoformat():
                reading = Reading(episode.last_day, subject["value"], subject["error"], subject["threshold"])
                steps[name].append((subject["severity"], reading))

    def save(self, connection: Connection, episode: Episode) -> None:
        if episode.id is None or id(episode) not in self._steps:
            return
        if episode is not self._running:  # it may have taken the number of a pending one
            readings.forget_readings(connection, episode.id)
        steps, known = self._steps[id(episode)][1], readings.recorded_subjects(connection, episode.id)
        ranked = sorted(steps, key=lambda name: -max(severity for severity, _ in steps[name]))
        new = [name for name in ranked if name not in known][: max(_MOST_CURVES - len(known), 0)]
        curves = {name: [reading for _, reading in steps[name]] for name in {*new, *ranked[:1], *(known & set(steps))}}
        for name in curves.keys() - known:
            curves[name] = self._lead(episode, name, curves[name][0].day) + curves[name]
        readings.save_readings(connection, episode.id, curves)

    def _lead(self, episode: Episode, name: str, day: date) -> list[Reading]:
        """The curve before `day`, on the zero that the episode began with."""
        blocks, first = self._curves[name], episode.start - _LEAD
        curve = blocks[max(start for start in blocks if start <= day)]
        points = curve.points[curve.position(first) :]
        if self._rule.metric == "dvv_change":
            points = [one.point for one in verdicts(self._rule, curve, first).values()]
        # For a fixed threshold, the curve itself has been shifted.
        shift = (self._rule.in_sigmas and episode.subjects[name].get("shift")) or 0
        return [Reading(one.day, one.value + shift, number(one.error)) for one in points if one.day < day]
