import io
import json
import struct

import numpy as np
import pymseed
import pytest
from codawatch.errors import InputError
from codawatch.identity import Channel
from codawatch.waveforms.formats import records
from codawatch.waveforms.formats.records import index_chunks, index_records, read_header, uniform_headers
from hypothesis import given
from hypothesis import strategies as st

START_NS = 1_283_299_200 * 10**9


def record(second=0, *, station=b"UV05 ", location=b"00", order=">", rate=(100, 1), **extra):
    """A 256-byte miniSEED 2 record of 20 samples, with blockettes 1000, 1001 and optionally 100."""
    actual = extra.get("actual_rate")
    head = b"000001D " + station + location + b"HHZYA"
    head += struct.pack(order + "HHBBBBH", 2010, 244, 0, second // 60, second % 60, 0, extra.get("stamp", 0))
    head += struct.pack(order + "HhhBBBB", 20, *rate, extra.get("activity", 0), 0, 0, 3 if actual else 2)
    head += struct.pack(order + "iHH", extra.get("correction", 0), 128, 48)
    head += struct.pack(order + "HHBBBB", 1000, 56, extra.get("encoding", 3), order == ">", 8, 0)
    head += struct.pack(order + "HHBbBB", 1001, 64 if actual else 0, 0, extra.get("microseconds", 0), 0, 0)
    if actual:
        head += struct.pack(order + "HHf4x", 100, 0, actual)
    return head.ljust(128, b"\0") + struct.pack(order + "20i", *range(20)).ljust(128, b"\0")


def assert_equals_pymseed(data):
    index = index_records(data)
    found = [
        (str(index.channels[row["channel"]]), row["start_ns"], row["sampling_rate"], row["samples"])
        for row in index.rows
    ]
    expected = [
        (".".join(pymseed.sourceid2nslc(r.sourceid)), r.starttime, r.samprate, r.samplecnt)
        for r in pymseed.MS3Record.from_buffer(data)
        if r.samplecnt and r.samprate and r.encoding
    ]
    assert found == expected
    assert (index.whole_bytes, index.bad_bytes) == (len(data), 0)


def test_header():
    header = read_header(record(3, location=b"--", stamp=25, microseconds=-7))
    assert header.channel == Channel("YA", "UV05", "", "HHZ")
    assert header.start_ns == START_NS + 3_002_493_000
    assert (header.end_ns - header.start_ns, header.samples, header.length) == (200_000_000, 20, 256)


@pytest.mark.parametrize("station", [b"../..", b"A_B  ", b"A.B  ", b"A/B  ", b"     ", b"\xff\xfeAB "])
def test_unsafe_codes_are_refused(station):
    with pytest.raises(InputError):
        read_header(record(station=station))
    index = index_records(record() * 20 + record(station=station) + record() * 20)
    assert (len(index.channels), len(index.rows), index.bad_bytes) == (1, 40, 256)


@pytest.mark.parametrize("data", [b"", b"hello", record()[:200], bytes(512)])
def test_no_record(data):
    with pytest.raises(InputError):
        read_header(data)
    index = index_records(data)
    assert (len(index.rows), index.whole_bytes, index.bad_bytes) == (0, 0, len(data))


def test_fdsn_reference_records(recordings):
    for path in (recordings / "miniseed/fdsn_mseed3").glob("*sinusoid*.mseed3"):
        (expected,) = json.loads(path.with_suffix(".json").read_text())
        header = read_header(path.read_bytes())
        assert header.start_ns == np.datetime64(expected["StartTime"][:-1], "ns").astype(int)
        assert (header.samples, header.length) == (expected["SampleCount"], expected["RecordLength"])


def test_real_files_equal_pymseed(recordings):
    paths = [*recordings.glob("miniseed/*/*.mseed*"), *recordings.glob("*/sds/*/*/*/*Z.D/*")]
    assert len(paths) > 50
    for path in paths:
        assert_equals_pymseed(path.read_bytes())


@given(
    order=st.sampled_from("<>"),
    rate=st.tuples(st.integers(-500, 500), st.integers(-500, 500)),
    actual_rate=st.none() | st.floats(1, 200, width=32),
    correction=st.integers(-(2**31), 2**31 - 1),
    activity=st.sampled_from([0, 2]),
    microseconds=st.integers(-50, 99),
    stamp=st.integers(0, 9999),
)
def test_vectorised_parse_equals_pymseed(**fields):
    stations = [b"UV05 ", b"UV06 "]
    assert_equals_pymseed(b"".join(record(n, station=stations[n % 2], **fields) for n in range(30)))


def test_uniform_records_are_not_parsed_one_by_one(monkeypatch):
    calls, parse = [], records._parse
    monkeypatch.setattr(records, "_parse", lambda data: calls.append(1) or parse(data))
    assert len(index_records(record() * 5000).rows) == 5000
    assert len(calls) < 20


def test_text_is_whole_but_not_listed():
    index = index_records(record() * 10 + record(encoding=0))
    assert (len(index.rows), index.whole_bytes, index.bad_bytes) == (10, 11 * 256, 0)


@pytest.mark.parametrize("junk", [b"x" * 77, bytes(1000), record(59)[:30], record(59)[:150]])
def test_resynchronises(junk):
    good = b"".join(map(record, range(20)))
    index = index_records(junk + good + junk + good + record()[:100])
    assert list((index.rows["start_ns"] - START_NS) // 10**9) == [*range(20), *range(20)]
    assert (index.whole_bytes, index.bad_bytes) == (2 * len(junk + good), 2 * len(junk) + 100)


@given(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 79), st.integers(0, 255)), max_size=8))
def test_damaged_headers_never_raise(changes):
    data = bytearray(record(actual_rate=100.0) * 20)
    for number, place, value in changes:
        data[number * 256 + place] = value
    rows = index_records(bytes(data)).rows
    assert np.all(rows["offset"] + rows["length"] <= len(data))
    assert np.all(rows["end_ns"] >= rows["start_ns"])


def test_chunks_lose_no_record(monkeypatch):
    monkeypatch.setattr(records, "CHUNK_BYTES", 1000)
    data = record() * 9 + b"x" * 2900 + record() * 9
    chunks = index_chunks(io.BytesIO(data), 0, len(data))
    offsets = [base + offset for base, _, index in chunks for offset in index.rows["offset"]]
    assert offsets == list(index_records(data).rows["offset"])


def test_a_backlog_has_the_headers_of_its_records_or_is_left_to_be_read_one_by_one():
    backlog = [record(n, station=b"UV0%d " % (n % 3), microseconds=n % 7, order="><"[n > 150]) for n in range(200)]
    assert uniform_headers(backlog) == [read_header(one) for one in backlog]
    for odd in (bytes(256), record(encoding=0), record()[:200], record() * 2):
        assert uniform_headers([*backlog[:90], odd, *backlog[90:]]) is None
