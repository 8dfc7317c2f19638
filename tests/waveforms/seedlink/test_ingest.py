import errno
import logging
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import obspy
import pytest
from codawatch.errors import SeedLinkError
from codawatch.identity import Channel, Selection
from codawatch.simulate.recordings import Feed
from codawatch.simulate.seedlink_server import ReplayServer
from codawatch.times import SECOND_NS, from_ns
from codawatch.waveforms.buffer.dayfile import DayFile
from codawatch.waveforms.buffer.rolling import Buffer
from codawatch.waveforms.seedlink import frames, plan, supervisor
from codawatch.waveforms.seedlink.ingest import Ingest, list_channels
from codawatch.waveforms.seedlink.link import Server

from tests.support.faulty_seedlink import (
    START_NS,
    FaultyServer,
    feed_of,
    noise_records,
    stored,
    wait_until,
)
from tests.support.processes import free_port

UV05, UV06 = noise_records("YA.UV05.00.HHZ"), noise_records("YA.UV06..HHZ")
BOTH = sorted(UV05 + UV06)


@contextmanager
def ingesting(root, *addresses, patterns=("YA.*.*.HH?",), fallback=(), **options):
    buffer = Buffer(root)
    ingest = Ingest([Server(a, **options) for a in addresses], Selection(patterns), buffer, fallback)
    ingest.start()
    try:
        yield ingest
        assert ingest.alive()
    finally:
        ingest.stop()
        buffer.close()
    assert not ingest.alive()


def receive(root, address, expected, **options):
    with ingesting(root, address, **options) as ingest:
        wait_until(lambda: ingest.states()[0].packets - ingest.states()[0].duplicates >= len(expected))
    assert stored(root) == sorted(expected)
    return ingest.states()[0]


def prefill(root, records):
    buffer = Buffer(root)
    for record in records:
        buffer.append(record)
    buffer.close()


def test_piton_arrives_sample_for_sample(tmp_path, recordings):
    source = recordings / "piton-2010/sds"
    feed = Feed.from_folder(source)
    with ReplayServer(feed) as server, ingesting(tmp_path, server.address) as ingest:
        wait_until(lambda: ingest.states()[0].packets == len(feed.rows))
    assert len(feed.channels) == 3
    for path in source.rglob("*.244"):
        (sent,), (received,) = obspy.read(path), obspy.read(tmp_path / path.relative_to(source))
        assert received.stats.starttime == sent.stats.starttime
        np.testing.assert_array_equal(received.data, sent.data)


@pytest.mark.parametrize("fault", ["cut", "hang", "garbage", "skip"])
@pytest.mark.slow
def test_a_fault_costs_no_record_and_doubles_none(tmp_path, fault):
    with FaultyServer(feed_of(BOTH), [fault, fault]) as server:
        receive(tmp_path, server.address, BOTH, timeout_s=0.5)
    assert not server.faults


def test_a_server_that_starts_late_and_restarts(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    port = free_port()
    with ingesting(tmp_path, f"127.0.0.1:{port}") as ingest:
        wait_until(lambda: "cannot connect" in (ingest.states()[0].error or ""))
        with ReplayServer(feed_of(UV05[:100], UV06[:100]), port):
            wait_until(lambda: ingest.states()[0].packets == 200)
        wait_until(lambda: not ingest.states()[0].connected)
        with ReplayServer(feed_of(BOTH), port):
            wait_until(lambda: stored(tmp_path) == BOTH)
            (state,) = ingest.states()
    assert (state.connected, state.error) == (True, None)
    assert 0 < state.duplicates < 70, "a minute of overlap on two channels"
    assert caplog.text.count("cannot connect") == 1


def test_a_hole_is_refilled_after_a_kill(tmp_path):
    script = (
        "import os, pathlib, sys\n"
        "from codawatch.waveforms.buffer import Buffer\n"
        "buffer = Buffer(pathlib.Path(sys.argv[1]))\n"
        "while record := sys.stdin.buffer.read(512): buffer.append(record)\n"
        "buffer.flush()\n"
        "os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], input=b"".join(UV05[:20] + UV05[40:]))
    with FaultyServer(feed_of(UV05)) as server, ingesting(tmp_path, server.address):
        wait_until(lambda: stored(tmp_path) == sorted(UV05))
    assert server.sent("TIME") == ["TIME 2010,9,1,0,9,0", "TIME 2010,9,1,0,0,40"]
    assert Buffer(tmp_path).holes() == {}


@pytest.mark.slow
def test_a_real_gap_is_asked_for_three_times_in_all(tmp_path):
    with FaultyServer(feed_of(UV05[:20], UV05[40:])) as server:
        with ingesting(tmp_path, server.address):
            wait_until(lambda: len(server.sent("END")) == 4 and len(server.sent("INFO STREAMS")) == 2)
        (hole,) = Buffer(tmp_path).holes()[Channel.parse("YA.UV05.00.HHZ")]
    assert hole.asked == (server.address,) * 3
    assert len(server.sent("TIME")) == 4


def test_a_lagging_channel_is_fetched_alone(tmp_path):
    east = noise_records("YA.UV05.00.HHE", start_s=-20 * 86400)
    prefill(tmp_path, east[:100] + UV05)
    with FaultyServer(feed_of(east, UV05)) as server, ingesting(tmp_path, server.address):
        wait_until(lambda: stored(tmp_path) == sorted(east + UV05))
    assert server.sent("TIME")[0] == "TIME 2010,9,1,0,9,0"


def test_two_servers_with_the_same_channels(tmp_path):
    with (
        ReplayServer(feed_of(BOTH)) as one,
        ReplayServer(feed_of(BOTH)) as two,
        ingesting(tmp_path, one.address, two.address) as ingest,
    ):
        wait_until(lambda: all(s.packets for s in ingest.states()) and stored(tmp_path) == BOTH)
    assert stored(tmp_path) == BOTH


def test_a_full_disk_is_reported_and_outlived(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    feed = feed_of(UV05[:50])
    with monkeypatch.context() as full, ReplayServer(feed) as server:
        full.setattr(DayFile, "write", no_space)
        full.setattr("codawatch.waveforms.buffer.rolling.MOST_QUEUED_BYTES", 4096)
        with ingesting(tmp_path, server.address) as ingest:
            wait_until(lambda: "No space left" in (ingest.states()[0].error or ""))
            feed.add(UV05[50:])
            full.undo()
            wait_until(lambda: stored(tmp_path) == sorted(UV05))


def test_keepalives_hold_a_quiet_link(tmp_path):
    with FaultyServer(feed_of(UV05)) as server, ingesting(tmp_path, server.address, timeout_s=0.6):
        wait_until(lambda: len(server.sent("INFO ID")) >= 4)
    assert len(server.sent("END")) == 1


def test_a_new_station_is_picked_up(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "FIRST_REFRESH_S", 0.05)
    feed = feed_of(UV05)
    with ReplayServer(feed) as server, ingesting(tmp_path, server.address) as ingest:
        wait_until(lambda: ingest.states()[0].packets)
        feed.add(UV06)
        wait_until(lambda: stored(tmp_path) == BOTH)


@pytest.mark.parametrize("refusal", [b"ERROR\r\n", None, b""])
def test_without_info_the_known_stations_are_asked_for(tmp_path, refusal):
    patterns = ("YA.UV05.*.H*", "YA.*.*.HH[ZN]")
    feed = feed_of(BOTH, noise_records("YA.UV06..HHE"))
    with FaultyServer(feed, refuse={b"INFO STREAMS": refusal}) as server:
        receive(tmp_path, server.address, BOTH, patterns=patterns, fallback=[("YA", "UV06")], timeout_s=0.5)


def test_without_time_windows_the_data_is_taken_live(tmp_path):
    with FaultyServer(feed_of(BOTH), refuse={b"TIME": b"ERROR\r\n"}) as server:
        receive(tmp_path, server.address, BOTH)


def test_exclusions_and_a_start_time(tmp_path):
    later = noise_records("YA.UV05.00.HHZ", start_s=600)
    with ReplayServer(feed_of(BOTH, later)) as server:
        start = from_ns(START_NS + 600 * SECOND_NS)
        receive(tmp_path, server.address, later, patterns=("*.*.*.*", "!*.UV06.*.*"), start=start)


@pytest.mark.parametrize("patterns", [("XX.*.*.*",), ("XX.*.*.*", "YA.UV05.*.*")])
def test_a_pattern_that_matches_nothing_lists_what_exists(tmp_path, patterns):
    with ReplayServer(feed_of(BOTH)) as server, ingesting(tmp_path, server.address, patterns=patterns) as run:
        wait_until(lambda: run.states()[0].error)
    assert run.states()[0].error == "no channel matches XX.*.*.*; the server has: YA.UV05.00.HHZ, YA.UV06..HHZ"


def test_a_mute_server_does_not_hold_up_stop_or_check(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        with ingesting(tmp_path, address), pytest.raises(SeedLinkError, match=r"no answer for 0\.3 s"):
            list_channels(address, timeout_s=0.3)


def test_list_channels():
    names = [f"YA.S{number:03}.00.HHZ" for number in range(40)]
    with ReplayServer(feed_of(*(noise_records(name, seconds=1) for name in names))) as server:
        assert [str(channel) for channel in list_channels(server.address)] == names
    for address in (server.address, "127.0.0.1:port"):
        with pytest.raises(SeedLinkError, match=address):
            list_channels(address)


@pytest.mark.parametrize("step", [1, 100, 10_000])
def test_packets_of_any_length_are_framed_however_they_arrive(step):
    records = [noise_records("YA.UV05.00.HHZ", seconds=30, record_length=n)[0] for n in (512, 4096, 256, 512)]
    stream = b"".join(b"SL00000A" + record for record in records) + b"END"
    found, part = [], frames.Frames()
    for at in range(0, len(stream), step):
        part = frames.split(part.rest + stream[at : at + step])
        found += part.records
    assert (found, part.ended, part.garbage) == (records, True, b"")


@pytest.mark.parametrize(
    ("pattern", "selector"),
    [("A.B.00.HHZ", "00HHZ"), ("A.B..HH[ZN]", "HH?"), ("A.B.*.*Z", "??Z"), ("A.B.0?.*", "???")],
)
def test_selectors(pattern, selector):
    assert plan.selector(Channel.parse(pattern)) == selector
