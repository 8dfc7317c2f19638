"""Each fault strikes a real daemon. Afterwards its results equal an undisturbed run's, and no message is lost."""

import json
import resource
import socket
import sys

import pytest
from codawatch.simulate.seedlink_server import ReplayServer

from tests.support.drill import Drill, feed, hours
from tests.support.faulty_seedlink import FaultyServer
from tests.support.kills import kill_repeatedly
from tests.support.postgres import Postgres
from tests.support.processes import Process, free_port
from tests.support.sites import write_settings

# The daemon, with a wall clock that steps by the seconds written to a file.
STEPPING = """
import pathlib, sys, threading, time, time_machine
from codawatch.cli import main
order, clock = pathlib.Path(sys.argv.pop()), time_machine.travel(time.time()).start()
def follow():
    while not time.sleep(0.05):
        if order.exists() and order.read_text():
            clock.shift(float(order.read_text()))
            order.unlink()
threading.Thread(target=follow, daemon=True).start()
main()
"""


def buffered_bytes(folder):
    return sum(path.stat().st_size for path in (folder / "data" / "buffer").rglob("XX.*"))


def test_kill_9_at_random_moments(tmp_path, database_url, webhook):
    assert kill_repeatedly(tmp_path, webhook, database_url, kills=4) >= 2


def test_sigterm_ends_it_even_while_a_server_and_a_service_hang(tmp_path, webhook):
    with socket.create_server(("127.0.0.1", 0)) as deaf, ReplayServer(feed()) as server:
        hanging = f"127.0.0.1:{deaf.getsockname()[1]}"
        notify = {"urls": [f"json://{hanging}/?rto=100", webhook.url], "plot": False}
        drill = Drill(tmp_path, webhook, [hanging, server.address], notify=notify, log={"format": "json"})
        with drill.daemon() as daemon:
            drill.finish(daemon)
            daemon.popen.terminate()
            assert daemon.popen.wait(10) == 0
            assert [json.loads(line)["message"] for line in daemon.output.splitlines()][-1] == "stopped"


def test_a_server_that_hangs_cuts_mid_packet_and_sends_garbage(tmp_path, webhook):
    with FaultyServer(feed(), ["cut", "garbage", "hang", "cut"]) as server:
        drill = Drill(tmp_path, webhook, [server.address])
        with drill.daemon() as daemon:
            drill.finish(daemon)
    assert not server.faults


def test_a_server_that_refuses_then_restarts_with_reused_numbers_after_a_day_away(tmp_path, webhook):
    port = free_port()
    drill = Drill(tmp_path, webhook, [f"127.0.0.1:{port}"])
    with drill.daemon() as daemon:
        daemon.wait_for(lambda: any(link["error"] for link in drill.status().get("servers", ())))
        with ReplayServer(feed(0, 22), port):
            daemon.wait_for(lambda: drill.reached(22))
        with ReplayServer(feed(22), port):  # its ring numbers from zero again, and holds what we missed
            drill.finish(daemon)


def test_the_same_channels_from_two_servers(tmp_path, webhook):
    with ReplayServer(feed()) as first, ReplayServer(feed()) as second:
        drill = Drill(tmp_path, webhook, [first.address, second.address])
        with drill.daemon() as daemon:
            drill.finish(daemon)
    assert buffered_bytes(tmp_path) == 512 * len(hours())


def test_ingest_carries_on_while_postgresql_is_down_even_across_a_restart(tmp_path, webhook):
    arriving = feed(0, 23)
    with Postgres() as postgres, ReplayServer(arriving) as server:
        drill = Drill(tmp_path, webhook, [server.address], postgres.new_database())
        with drill.daemon() as daemon:
            daemon.wait_for(lambda: drill.reached(23))
            postgres.stop()
            arriving.add(hours(24, 46))
            daemon.wait_for(lambda: buffered_bytes(tmp_path) == 512 * len(hours(0, 46)))
            assert [drill.code(path) for path in ("/healthz", "/metrics", "/readyz", "/api/v1/dvv")] == [
                200,
                200,
                503,
                503,
            ]
            postgres.start()
            daemon.wait_for(lambda: drill.reached(46))
            postgres.stop()
            assert daemon.stop() == 0
            assert len(daemon.output.splitlines()) < 50
        with drill.daemon() as daemon:
            arriving.add(hours(47))
            daemon.wait_for(lambda: buffered_bytes(tmp_path) == 512 * len(hours()))
            postgres.start()
            drill.finish(daemon, repeats_allowed=True)  # it may have stopped between a send and its record
            daemon.wait_for(lambda: drill.code("/readyz") == 200)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running process")
def test_a_disk_that_takes_no_more(tmp_path, webhook):
    """A file size limit stands in for the full disk: buffer and SQLite writes fail, some of them halfway."""
    arriving = feed(0, 22)
    with ReplayServer(arriving) as server:
        drill = Drill(tmp_path, webhook, [server.address])
        with drill.daemon() as daemon:
            daemon.wait_for(lambda: drill.reached(22))
            usual = resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, (30_001, usual[1]))
            arriving.add(hours(23))
            daemon.wait_for(lambda: drill.code("/readyz") == 503 and "cannot be written" in daemon.output)
            resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, usual)
            drill.finish(daemon)


def test_the_system_clock_steps_back_and_forward_by_years(tmp_path, webhook):
    arriving, order, year_s = feed(0, 23), tmp_path / "step", 365 * 86400
    with ReplayServer(arriving) as server:
        drill = Drill(tmp_path, webhook, [server.address])
        with Process("run", "--config", drill.config, order, program=(sys.executable, "-c", STEPPING)) as daemon:
            daemon.wait_for(lambda: drill.reached(23))
            for step_s, first, last in ((-20 * year_s, 24, 46), (40 * year_s, 47, 71)):
                order.write_text(str(step_s))
                daemon.wait_for(lambda: not order.exists())
                arriving.add(hours(first, last))
                daemon.wait_for(lambda last=last: drill.reached(last))
            drill.finish(daemon)


def test_a_second_daemon_is_refused_by_name(tmp_path, database_url):
    first = write_settings(tmp_path / "a", database_url, api={"port": 0})
    same_database = write_settings(tmp_path / "b", database_url, api={"port": 0})
    same_buffer = write_settings(
        tmp_path / "c", f"sqlite:///{tmp_path}/c.sqlite", data_dir="../a/data", api={"port": 0}
    )
    with Process("run", "--config", first) as daemon:
        daemon.wait_for(lambda: "watching" in daemon.output)
        for config, what in ((same_database, "the database"), (same_buffer, "the buffer")):
            with Process("run", "--config", config) as second:
                assert second.popen.wait(60) == 1
                assert what in second.output
                assert f"process {daemon.popen.pid} on " in second.output
        assert daemon.popen.poll() is None
