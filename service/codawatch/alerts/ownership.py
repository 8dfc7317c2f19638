"""Episodes belong to the daemon's settings. Other settings, or changed ones, must never end one as an all-clear."""

import logging

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.alerting import Rule
from codawatch.config.recipes import StandIn, digest, recipes_of
from codawatch.store import runtime
from codawatch.store.alerts.episodes import OPEN, PENDING, VOLCANIC, Episode, drop_episode, find_episodes, save_episode

log = logging.getLogger(__name__)

_NOTE = "judged by"
_DAEMON_SILENT_S = 600


def curves_key(settings: Settings) -> str:
    """It changes when a setting that shapes the curves of dv/v does."""
    return digest(sorted(recipe.key for recipe in recipes_of(settings).combined.values()))


def is_trial(connection: Connection, settings: Settings) -> bool:
    """Whether a backfill has other rules or curves than a daemon that is running, or that has an alert open."""
    judged, daemon = runtime.read_note(connection, _NOTE), runtime.read_note(connection, "daemon")
    if judged and judged.value["settings"] == _settings_key(settings):
        return False
    running = daemon is not None and daemon.value is not None and daemon.age_s < _DAEMON_SILENT_S
    return running or any(one.live for one in find_episodes(connection, states=OPEN, kind=VOLCANIC))


def take_over(connection: Connection, settings: Settings, live: bool) -> bool:
    """Close what these settings cannot judge. Returns whether they, or their curves, are new since the last judging."""
    note, key, curves = runtime.read_note(connection, _NOTE), _settings_key(settings), curves_key(settings)
    is_new = note is None or note.value["settings"] != key
    after_trial = note is not None and is_new and not note.value["live"]
    rules = {rule.name: rule for rule in settings.rules}
    for episode in find_episodes(connection, states=(PENDING, *OPEN), kind=VOLCANIC):
        if episode.rule not in rules:
            reason = "its rule is no longer in the settings"
        elif not _judges_the_same(rules[episode.rule], episode):
            reason = "its rule now judges something else"
        elif after_trial and not episode.live:
            reason = "it was found by a backfill with other settings"
        else:
            continue
        if episode.state == PENDING:
            drop_episode(connection, episode)
        else:
            episode.resolve(episode.last_day)
            mark_abandoned(episode, reason)
            save_episode(connection, episode)
    is_new |= note is not None and note.value.get("curves", curves) != curves  # stand-ins have given way
    if is_new or (live and note and not note.value["live"]):
        runtime.write_note(connection, _NOTE, {"settings": key, "curves": curves, "live": live})
    return is_new and note is not None


def mark_abandoned(episode: Episode, reason: str) -> None:
    episode.note = f"closed on {times.now().date()}: {reason}"
    for subject in episode.subjects.values():
        subject["abandoned"] = True


def note_moved_threshold(rule: Rule, episode: Episode) -> None:
    """For one that has just resolved: its curve may be where it was, and only the threshold has gone past it."""
    if rule.in_sigmas:
        return
    fired = [subject for subject in episode.subjects.values() if subject["fired"]["threshold"] != rule.threshold]
    if still := [one for one in fired if rule.direction * (one["value"] - one["fired"]["threshold"]) > 0]:
        mark_abandoned(episode, "its threshold was moved")
        for subject in still:
            subject["active"] = True


def _judges_the_same(rule: Rule, episode: Episode) -> bool:
    quantity = rule.model_copy(update={"metric": episode.metric}).quantity
    directions = {subject.get("direction", rule.direction) for subject in episode.subjects.values()}
    return quantity == rule.quantity and directions == {rule.direction}


def _settings_key(settings: Settings) -> str:
    settings = settings.stated if isinstance(settings, StandIn) else settings
    recipes = recipes_of(settings)
    shaping = [curves_key(settings), recipes.events and recipes.events.key, settings.rsam and settings.rsam.of_an_hour]
    return digest([[rule.model_dump() for rule in settings.rules], *shaping])
