"""The hourly job's search for events.

It covers all but the two ends of the hour. Their samples are kept, and each seam between two hours is searched once
from both sides, so no job reads a neighbour's files and no event is counted twice.
"""

import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.config.seismicity import Events
from codawatch.errors import InputError
from codawatch.identity import Channel
from codawatch.science.arrays import Floats
from codawatch.science.seismicity.triggers import Detector, Recording, detect
from codawatch.science.seismicity.windows import Layout
from codawatch.store.earthquakes.queue import SearchedHour, enqueue
from codawatch.store.earthquakes.streams import stream_numbers
from codawatch.waveforms.hour import ChannelHour

GLITCHES_TO_REPORT = 10
_LARGEST_COUNTS = 1e25


@dataclass(frozen=True)
class ChannelTriggers:
    channel: Channel
    found: SearchedHour
    warning: str | None


def detector_for(options: Events) -> Detector:
    layout = Layout(options.hz, options.window_s, options.coda_s)
    return Detector(layout, options.sta_s, options.lta_s, options.trigger_on, options.trigger_off)


def check_searchable(data: ChannelHour, options: Events) -> None:
    if options.hz[0] >= 0.4 * data.sampling_rate:
        raise InputError(
            f"events.hz starts at {options.hz[0]:g} Hz, too high for {data.sampling_rate:g} samples a second; "
            "lower it, or leave the channel out of events.channels"
        )
    if max(data.samples.max(), -data.samples.min()) > _LARGEST_COUNTS:
        raise InputError("the samples are too large to be a seismic signal")


def detect_triggers(data: ChannelHour, hour: int, options: Events) -> ChannelTriggers:
    check_searchable(data, options)
    detector = detector_for(options)
    recording = Recording(data.samples, data.valid, data.sampling_rate, hour * times.HOUR_NS, data.offset_s)
    detection = detect(recording, detector, options.max_triggers)
    capped, warning = detection.triggers > options.max_triggers, None
    if capped:
        warning = f"trigger storm: {detection.triggers} triggers in the hour, and the {options.max_triggers} largest "
        warning += "are kept (events.max_triggers)"
    elif detection.glitches >= GLITCHES_TO_REPORT:
        warning = f"glitches: {detection.glitches} spikes or steps were not counted as events"
    records, edges = detection.records.tobytes(), _pack_edges(data, detector)
    checksum = zlib.crc32(records + edges + repr((detection.searched_s, capped, data.offset_s)).encode())
    found = SearchedHour(
        checksum,
        detection.searched_s,
        capped,
        len(detection.records),
        records,
        data.sampling_rate,
        data.offset_s,
        edges,
    )
    return ChannelTriggers(data.channel, found, warning)


def save_triggers(connection: Connection, settings: Settings, hour: int, found: list[ChannelTriggers]) -> None:
    """Only queues them; `update_families` does the rest."""
    if settings.events:
        streams = stream_numbers(connection, recipes_of(settings), [str(one.channel) for one in found])
        enqueue(connection, hour, {streams[str(one.channel)]: one.found for one in found})


@lru_cache(maxsize=2)  # for the seams at both ends
def unpack_edges(packed: bytes) -> Floats:
    """The head and the tail of an hour, one a row, with NaN in gaps."""
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(4, -1)
    return np.stack(list(planes), axis=1).view("<f4").reshape(2, -1)


def _pack_edges(data: ChannelHour, detector: Detector) -> bytes:
    count = round((detector.history_s + detector.future_s) * data.sampling_rate)
    ends = np.r_[:count, -count:0]
    samples = data.samples[ends].astype("<f4")
    if data.valid is not None:
        samples[~data.valid[ends]] = np.nan
    # Like bytes side by side compress far better.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)  # noise has runs, but no repeats worth the search
    return packer.compress(samples.view(np.uint8).reshape(-1, 4).T.tobytes()) + packer.flush()
