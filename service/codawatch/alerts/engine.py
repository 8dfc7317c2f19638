"""Judge the days that have changed, and queue the messages that follow."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection

from codawatch.alerts.destinations import destinations
from codawatch.alerts.episodes import advance
from codawatch.alerts.messages import compose
from codawatch.alerts.signals import Curve
from codawatch.config import Settings
from codawatch.store import lines, outbox, values
from codawatch.store.episodes import FIRING, RESOLVED, Episode, find_episodes, save_episode


def judge_days(connection: Connection, settings: Settings, days: Sequence[date], announce: bool) -> None:
    history = {line.band: values.read_values(connection, line.id) for line in lines.network_lines(connection, settings)}
    for rule in settings.rules:
        curves = [Curve.of(band, rule.metric, found) for band, found in history.items() if rule.band in (None, band)]
        stored = find_episodes(connection, rule.name)
        touched = advance(rule, curves, stored, days)
        # A backfill may have ended an episode that the duty scientist still believes open.
        untold = [episode for episode in stored if episode.state == RESOLVED and episode.announced == FIRING]
        for episode in {id(episode): episode for episode in untold + touched}.values():
            save_episode(connection, episode)
            if announce:
                _announce(connection, settings, episode)


def _announce(connection: Connection, settings: Settings, episode: Episode) -> None:
    news = [FIRING] if episode.announced is None else []
    if episode.state == RESOLVED and episode.announced != RESOLVED:
        news.append(RESOLVED)
    for kind in news:
        outbox.post(connection, compose(settings, episode, kind), destinations(settings))
        episode.announced = kind
        save_episode(connection, episode)
