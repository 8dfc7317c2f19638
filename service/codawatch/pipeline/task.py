"""What an hourly job is given and what it returns. Both are plain values, so the job can run anywhere."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from codawatch.config.methods import Correlation
from codawatch.config.seismicity import Events, Rsam
from codawatch.identity import Band, Channel, Series
from codawatch.science.arrays import Floats
from codawatch.science.geometry import Position
from codawatch.waveforms.hour import Piece
from codawatch.waveforms.metadata import Sensor

if TYPE_CHECKING:
    from codawatch.pipeline.amplitudes import ChannelAmplitudes
    from codawatch.pipeline.triggers import ChannelTriggers


@dataclass(frozen=True)
class ChannelInput:
    channel: Channel
    pieces: tuple[Piece, ...]
    sensor: Sensor | None


@dataclass(frozen=True)
class StationInput:
    station: str
    position: Position | None
    channels: tuple[ChannelInput, ...]


@dataclass(frozen=True)
class HourTask:
    hour: int
    fingerprint: str
    stations: tuple[StationInput, ...]
    correlation: Correlation
    bands: tuple[Band, ...]
    crater: Position | None
    skips: tuple[tuple[str, str], ...] = ()
    rsam: Rsam | None = None
    events: Events | None = None


@dataclass(frozen=True)
class BandResult:
    band: Band
    sampling_rate: float
    series: list[Series]
    weights: Floats
    amplitudes: Floats


@dataclass
class HourResult:
    hour: int
    fingerprint: str
    bands: list[BandResult] = field(default_factory=list)
    channels: dict[str, dict[str, Any]] = field(default_factory=dict)
    skips: list[list[str]] = field(default_factory=list)
    amplitudes: list["ChannelAmplitudes"] = field(default_factory=list)
    triggers: list["ChannelTriggers"] = field(default_factory=list)

    def try_again(self) -> None:
        """The fault may pass, so the hour must not count as done with this input."""
        self.fingerprint = "incomplete"

    def skip(self, subject: object, reason: str) -> None:
        if [str(subject), reason] not in self.skips:
            self.skips.append([str(subject), reason])
