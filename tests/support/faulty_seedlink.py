"""A SeedLink server that misbehaves on cue, and small tools for tests of live data."""

import socket
import threading
import time
from contextlib import suppress

import numpy as np
from codawatch.identity import Channel
from codawatch.simulate.recordings import Feed
from codawatch.simulate.seedlink_server import ReplayServer
from codawatch.times import SECOND_NS
from codawatch.waveforms.formats.packing import pack

START_NS = 1_283_299_200 * SECOND_NS  # 2010-09-01
PACKET_BYTES = 520


def noise_records(name, start_s=0, seconds=600, sampling_rate=100.0, record_length=512):
    samples = np.random.default_rng(0).integers(-2000, 2000, round(seconds * sampling_rate))
    return pack(
        Channel.parse(name),
        START_NS + round(start_s * 1000) * SECOND_NS // 1000,
        sampling_rate,
        samples,
        record_length,
    )


def feed_of(*record_lists):
    feed = Feed()
    feed.add(record for records in record_lists for record in records)
    return feed


def stored(root):
    """Every 512-byte record under `root`, sorted."""
    files = [path.read_bytes() for path in root.rglob("*.D.*")]
    return sorted(data[at : at + 512] for data in files for at in range(0, len(data), 512))


def wait_until(condition, timeout_s=180):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


class FaultyServer:
    """A replay behind a relay. Each data transfer takes the next of `faults`, after `after_bytes`.

    The faults are "cut", "hang", "garbage", and "skip", which leaves out ten packets. `refuse` maps the start
    of a command to the answer it gets instead; None hangs up. `commands` collects what clients have sent.
    """

    def __init__(self, feed, faults=(), after_bytes=100 * PACKET_BYTES + 200, refuse=None):
        self.faults = list(faults)
        self.after_bytes = after_bytes
        self.refuse = refuse or {}
        self.commands = []
        self._replay = ReplayServer(feed)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        self._replay.start()
        _spawn(self._accept)
        return self

    def __exit__(self, *_):
        _hang_up(*self._sockets)
        self._replay.stop()
        for each in self._sockets:
            each.close()

    def sent(self, prefix):
        return [command for command in self.commands if command.startswith(prefix)]

    def _accept(self):
        while True:
            client, _ = self._listener.accept()
            upstream = socket.create_connection(("127.0.0.1", self._replay.port))
            self._sockets += [client, upstream]
            fault = []
            _spawn(self._relay_commands, client, upstream, fault)
            _spawn(self._relay_answers, client, upstream, fault)

    def _relay_commands(self, client, upstream, fault):
        while command := client.recv(4096):
            self.commands.append(command.decode().strip())
            if command == b"END\r" and self.faults:
                fault.append(self.faults.pop(0))
            answers = [answer for start, answer in self.refuse.items() if command.startswith(start)]
            if answers == [None]:
                break
            (client if answers else upstream).sendall(answers[0] if answers else command)
        _hang_up(client, upstream)

    def _relay_answers(self, client, upstream, fault):
        while data := upstream.recv(2**16):
            if fault:
                kind, cut = fault.pop(), self.after_bytes
                while len(data) < cut + 11 * PACKET_BYTES and (more := upstream.recv(2**16)):
                    data += more
                if kind != "skip":
                    client.sendall(data[:cut] + (b"\xff" * 2000 if kind == "garbage" else b""))
                    if kind == "cut":
                        break
                    return
                cut -= cut % PACKET_BYTES
                data = data[:cut] + data[cut + 10 * PACKET_BYTES :]
            client.sendall(data)
        _hang_up(client)


def _spawn(job, *arguments):
    def run():
        with suppress(OSError):
            job(*arguments)

    threading.Thread(target=run, daemon=True).start()


def _hang_up(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
