"""The text of a notification."""

from typing import Any

from codawatch.config import Settings
from codawatch.store.episodes import RESOLVED, Episode
from codawatch.store.outbox import Message


def compose(settings: Settings, episode: Episode, kind: str) -> Message:
    word = "RESOLVED" if kind == RESOLVED else episode.level.upper()
    lines = [_line(episode.metric, band, subject, kind) for band, subject in episode.subjects.items()]
    return Message(kind, f"{word}: {episode.rule} at {settings.volcano.name}", "\n".join(lines), episode.id)


def _line(metric: str, band: str, subject: dict[str, Any], kind: str) -> str:
    reading = subject if kind == RESOLVED else subject["fired"]
    label, unit = ("dv/v", " %") if metric == "dvv" else (metric, "")
    error = "" if reading["error"] is None else f" ± {reading['error']:.3f}"
    text = f"{band} Hz: {label} {reading['value']:.3f}{error}{unit} on {reading['day']}"
    return f"{text} (threshold {subject['threshold']:g}{unit}, crossed {subject['since']})"
