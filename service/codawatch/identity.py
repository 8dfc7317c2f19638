"""The names of things: channels, bands, series and families."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Self


@dataclass(frozen=True, order=True)
class Channel:
    """One stream of samples, written `YA.UV05.00.HHZ`. A blank location is the empty string."""

    network: str
    station: str
    location: str
    code: str

    @classmethod
    @lru_cache(maxsize=1 << 16)
    def parse(cls, text: str) -> Self:
        parts = text.split(".")
        if len(parts) != 4:
            raise ValueError(f"{text!r} is not NET.STA.LOC.CHA, such as YA.UV05.00.HHZ or AV.REF..EHZ")
        network, station, location, code = (part.strip() for part in parts)
        return cls(network, station, "" if location == "--" else location, code)

    @property
    def station_id(self) -> str:
        return f"{self.network}.{self.station}.{self.location}"

    @property
    def instrument(self) -> str:
        """The code without its orientation: `HH` of `HHZ`."""
        return self.code[:-1]

    @property
    def orientation(self) -> str:
        return self.code[-1:]

    def turned(self, orientation: str) -> "Channel":
        """Another component of the same sensor."""
        return Channel(self.network, self.station, self.location, self.instrument + orientation)

    def matches(self, pattern: str) -> bool:
        """Whether each of the four codes fits its part of a pattern with `*`, `?` and `[ZNE]`."""
        return _matches(self, pattern)

    def __str__(self) -> str:
        return f"{self.station_id}.{self.code}"


@lru_cache(maxsize=1 << 16)
def _matches(channel: Channel, pattern: str) -> bool:
    return all(map(fnmatchcase, vars(channel).values(), vars(Channel.parse(pattern)).values()))


@dataclass(frozen=True)
class Selection:
    """The channels that the settings ask for. A pattern that starts with `!` takes channels out."""

    patterns: tuple[str, ...]

    @property
    def including(self) -> tuple[str, ...]:
        return tuple(pattern for pattern in self.patterns if not pattern.startswith("!"))

    def __contains__(self, channel: Channel) -> bool:
        return _is_selected(tuple(self.patterns), channel)

    def excludes(self, channel: Channel) -> bool:
        return any(channel.matches(pattern[1:]) for pattern in self.patterns if pattern.startswith("!"))

    def takes(self, channel: Channel, is_vertical: bool) -> bool:
        """As `in`, but a vertical also answers to Z, whatever its name."""
        names = {channel, channel.turned("Z")} if is_vertical else {channel}
        return any(name in self for name in names) and not any(map(self.excludes, names))

    def unmatched(self, channels: Iterable[Channel]) -> list[str]:
        """The patterns that none of `channels` fits."""
        known = list(channels)
        return [pattern for pattern in self.including if not any(c.matches(pattern) for c in known)]

    def missing(self, channels: Iterable[Channel]) -> list[str]:
        """The unmatched patterns, but for those of a station at which another selected sensor has taken over."""
        known = list(channels)
        selected = [channel for channel in known if channel in self]

        def is_replaced(sensor: Channel) -> bool:
            here = [one for one in selected if (one.network, one.station) == (sensor.network, sensor.station)]
            return bool(here) and not any(one.matches(str(sensor.turned("?"))) for one in here)

        return [pattern for pattern in self.unmatched(known) if not is_replaced(Channel.parse(pattern))]


@lru_cache(maxsize=16384)
def _is_selected(patterns: tuple[str, ...], channel: Channel) -> bool:
    """Every poll asks this of each channel, and there may be a pattern for each station."""
    selection = Selection(patterns)
    return any(map(channel.matches, selection.including)) and not selection.excludes(channel)


@dataclass(frozen=True, order=True)
class Band:
    """A frequency band, written `0.1-1`."""

    low_hz: float
    high_hz: float

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            low, high = map(float, text.replace("–", "-").split("-"))
        except ValueError:
            raise ValueError(f"{text!r} is not a band; write it as 0.1-1 or 1-3") from None
        return cls(low, high)

    @property
    def hz(self) -> tuple[float, float]:
        return self.low_hz, self.high_hz

    def __str__(self) -> str:
        return f"{self.low_hz:g}-{self.high_hz:g}"


@dataclass(frozen=True, order=True)
class Series:
    """What is correlated. `station_a` sorts first; a single-station series names its station twice."""

    station_a: str
    station_b: str
    components: str
    band: Band

    @classmethod
    @lru_cache(maxsize=1 << 16)
    def parse(cls, text: str) -> Self:
        parts = text.split("_")
        if len(parts) != 4:
            raise ValueError(f"{text!r} is not a series id, such as YA.UV05.00_YA.UV06.00_ZZ_1-3")
        return cls(parts[0], parts[1], parts[2], Band.parse(parts[3]))

    @property
    def stations(self) -> frozenset[str]:
        return frozenset((self.station_a, self.station_b))

    def __str__(self) -> str:
        return f"{self.station_a}_{self.station_b}_{self.components}_{self.band}"


@lru_cache(maxsize=1 << 16)
def series_named(text: str) -> Series:
    """As `Series.parse`, for names that are read from the store again and again."""
    return Series.parse(text)


def listing(names: Iterable[object], limit: int = 40) -> str:
    """Sorted names for a message, cut short when there are many."""
    ordered = sorted({str(name) for name in names})
    more = f" and {len(ordered) - limit} more" if len(ordered) > limit else ""
    return ", ".join(ordered[:limit]) + more if ordered else "none"


def counted(number: int, noun: str) -> str:
    """For a noun whose plural takes an s."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())


def says_eruption(text: str) -> bool:
    """Not "pre-eruptive swarm" or "failed eruption"."""
    words = " ".join(words_of(text))
    before = "no|non|not|pr[eé]|post|inter|failed|aborted|discredited|without|before|after|sin|sans|senza|pas d"
    denied = re.search(
        rf"\b({before}) (an |the )?[eé]ru[pz]|ption avortée|ción (fallida|abortada)|噴火(なし|警)", words
    )
    return not denied and re.search(r"\b([eé]rup|eruzion|eruttiv|извержен)|噴火", words) is not None


# Each stream numbers its own families, so an id does not depend on the order in which channels were worked on.
IDS_A_STREAM = 1_000_000
FAMILY_PATTERN = r"^(?:([0-9]{1,19})|([A-Za-z]{1,4})([0-9]{1,6}))$"


def family_label(family: int) -> str:
    """2000014 is B14. The letters count streams as a spreadsheet does its columns, so a label lasts as its id does."""
    (stream, number), letters = divmod(family, IDS_A_STREAM), ""
    while stream:
        stream, letter = divmod(stream - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{number}"


def family_id(name: str | int) -> int:
    """From a label, or from the id itself."""
    if not (found := re.fullmatch(FAMILY_PATTERN, str(name).strip())) or int(found[1] or 0) >= 2**63:
        raise ValueError(f"{str(name)[:40]!r} names no family; write its label, such as B14, or its id")
    if found[1]:
        return int(found[1])
    stream = sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(found[2].upper()[::-1]))
    return stream * IDS_A_STREAM + int(found[3])
