"""The shortcut for the usual hour must give what the general reader gives, or leave the hour to it."""

import random

import numpy as np
import obspy
import pytest
from codawatch.identity import Channel
from codawatch.times import HOUR_NS
from codawatch.waveforms.hour import Piece, _assembled_hour, _seamless_hour
from codawatch.waveforms.scan import scan_file

CHANNEL = Channel("XX", "TOP", "", "HHZ")
HOUR = 356_472  # 2010-09-01T00


def written(path, start_s=-30.0, seconds=3660, rate=2.0, kind="i4", **options):
    """By ObsPy, which adds blockette 1001 to a start that needs microseconds."""
    samples = np.random.default_rng(0).integers(-5000, 5000, round(seconds * rate)).astype(kind)
    head = {"network": "XX", "station": "TOP", "channel": "HHZ", "sampling_rate": rate}
    trace = obspy.Trace(samples, head | {"starttime": obspy.UTCDateTime(ns=HOUR * HOUR_NS) + start_s})
    trace.write(path, "MSEED", **{"reclen": 512} | options)
    return path


def pieces_of(*paths, hour=HOUR):
    return [Piece(str(p), s.first_byte, s.last_byte) for p in paths for s in scan_file(p).spans if s.hour == hour]


def takes(pieces, channel=CHANNEL, hour=HOUR):
    if short := _seamless_hour(channel, hour, pieces):
        whole = _assembled_hour(channel, hour, pieces)
        assert np.array_equal(short.samples, whole.samples) and short.samples.dtype == np.float32
        assert vars(short) | {"samples": None} == vars(whole) | {"samples": None}
    return short is not None


@pytest.mark.parametrize("start_s", [0, -30, -30.2, -30.123456, -30.00001])
@pytest.mark.parametrize("options", [{}, {"byteorder": "<", "reclen": 256, "encoding": "STEIM1"}, {"kind": "f4"}])
def test_the_usual_hour_is_taken(tmp_path, start_s, options):
    assert takes(pieces_of(written(tmp_path / "day", start_s, **options)))


def test_so_is_one_that_begins_in_the_file_of_the_day_before(tmp_path):
    files = written(tmp_path / "243", -300, 310), written(tmp_path / "244", 10)
    assert takes(pieces_of(*files)[::-1])
    assert not takes(pieces_of(files[1]))


def test_real_hours_are_taken(recordings):
    (path,) = recordings.glob("piton-2010/sds/2010/YA/UV05/*/*")
    assert takes(pieces_of(path, hour=HOUR + 5), Channel.parse("YA.UV05.00.HHZ"), HOUR + 5)


def test_another_channel_and_a_file_that_has_shrunk_are_not(tmp_path):
    pieces = pieces_of(path := written(tmp_path / "day"))
    assert not takes(pieces, CHANNEL.turned("N"))
    path.write_bytes(path.read_bytes()[:5120])
    assert not takes(pieces)


@pytest.mark.parametrize("start_s", [-30, -30.123456])
def test_no_changed_byte_of_a_header_makes_the_two_differ(tmp_path, start_s):
    pieces = pieces_of(path := written(tmp_path / "day", start_s))
    data, choice, taken = path.read_bytes(), random.Random(0), set()
    for place in range(64):
        for record in (0, choice.randrange(1, pieces[0].last_byte // 512)):
            changed = bytearray(data)
            changed[512 * record + place] ^= choice.choice((1, 2, 64))
            path.write_bytes(changed)
            taken.add(takes(pieces))
    assert taken == {True, False}
