"""What people do to alerts. Each act is recorded with its author."""

import logging
from datetime import datetime, timedelta

from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.health import technical
from codawatch.config import Settings
from codawatch.errors import ConflictError, SettingsError
from codawatch.identity import listing
from codawatch.store.alerts import outbox, silences
from codawatch.store.alerts.episodes import ACKNOWLEDGED, PENDING, Episode, get_episode, save_episode
from codawatch.store.alerts.silences import Action, Silence

log = logging.getLogger(__name__)

LONGEST_SILENCE = timedelta(days=366)
LONGEST_TEXT = 2000
ACTS_ON_AN_ALERT = ("acknowledge", "note", "resolve")


def acknowledge(connection: Connection, number: int, who: str, note: str | None = None) -> Episode:
    episode = _open_episode(connection, number, note)
    episode.state = episode.announced = ACKNOWLEDGED
    episode.acknowledged_at, episode.acknowledged_by, episode.escalated = times.now(), who, False
    episode.note = note or episode.note
    _note_seen(episode)
    save_episode(connection, episode)
    outbox.withdraw_unsent(connection, number, "reminder")
    _record_on(connection, episode, who, "acknowledge", note)
    return episode


def resolve(connection: Connection, number: int, who: str, note: str | None = None) -> Episode:
    """For an episode that data will never resolve, such as one on a station that is gone."""
    episode = _open_episode(connection, number, note)
    episode.resolve(episode.last_day)
    _note_seen(episode)
    episode.note = f"Closed by {who}" + (f": {note}" if note else ".")
    save_episode(connection, episode)
    _record_on(connection, episode, who, "resolve", note)
    return episode


def add_note(connection: Connection, number: int, who: str, note: str) -> Episode:
    """On an open or an ended alert. It changes nothing else."""
    _check_text(note)
    if not note.strip():
        raise SettingsError("the note is empty")
    if (episode := get_episode(connection, number)).state == PENDING:
        raise ConflictError(f"alert {number} is pending, and is dropped unless it fires; it takes no note yet")
    _record_on(connection, episode, who, "note", note)
    return episode


def subject_of(episode: Episode) -> str:
    """How the record of an act on it starts."""
    return f"alert {episode.id} ({episode.rule})"


def _record_on(connection: Connection, episode: Episode, who: str, action: str, note: str | None) -> None:
    record_act(connection, who, action, subject_of(episode) + (f": {note}" if note else ""))


def silence(
    connection: Connection,
    settings: Settings,
    who: str,
    reason: str,
    ends_at: datetime,
    rule: str | None = None,
    subject: str | None = None,
) -> Silence:
    now, names = times.now(), [*(one.name for one in settings.rules), *technical.RULES]
    _check_text(reason, subject, who)
    if not reason.strip():
        raise SettingsError("a silence needs a reason")
    if not now < ends_at <= now + LONGEST_SILENCE:
        raise SettingsError(f"a silence must end in the future, within {LONGEST_SILENCE.days} days")
    if rule is not None and rule not in names:
        raise SettingsError(f"there is no rule {rule!r}; the rules are {listing(names)}")
    added = silences.add_silence(connection, Silence(0, rule, subject, now, ends_at, who, reason))
    what = f"{rule or 'every rule'}{f' for {subject}' if subject else ''}"
    record_act(connection, who, "silence", f"silence {added.id}, {what}, until {times.iso(ends_at)}: {reason}")
    return added


def unsilence(connection: Connection, number: int, who: str) -> Silence:
    ended = silences.end_silence(connection, number)
    record_act(connection, who, "unsilence", f"silence {number}")
    return ended


def _note_seen(episode: Episode) -> None:
    """The values that the person has acted on. Anything much worse is news again."""
    for subject in episode.subjects.values():
        if subject["active"]:
            subject["acknowledged"] = subject["value"]


def _check_text(*texts: str | None) -> None:
    for text in filter(None, texts):
        if len(text) > LONGEST_TEXT or "\0" in text or text.encode(errors="replace").decode() != text:
            raise SettingsError(f"a note or a name must be plain text of at most {LONGEST_TEXT} characters")


def _open_episode(connection: Connection, number: int, note: str | None) -> Episode:
    _check_text(note)
    episode = get_episode(connection, number)
    if not episode.is_open:
        raise ConflictError(f"alert {number} is {episode.state}, not firing")
    return episode


def record_act(connection: Connection, who: str, action: str, detail: str) -> None:
    _check_text(who)
    silences.record_action(connection, Action(times.now(), who, action, detail))
    log.info("%r did %s: %r", who, action, detail)
