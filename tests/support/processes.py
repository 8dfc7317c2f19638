"""Run the real command, in this process or in one of its own."""

import contextlib
import csv
import io
import json
import logging
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from unittest import mock

from codawatch.cli import main


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, timeout_s=180, explain=lambda: ""):
    """It asks less often as time goes by: asking takes the CPU from what it waits for."""
    started = time.monotonic()
    while not (result := condition()):
        waited_s = time.monotonic() - started
        assert waited_s < timeout_s, f"still waiting after {timeout_s} s\n{explain()}"
        time.sleep(min(0.03 + waited_s / 10, 0.5))
    return result


def get_json(url):
    """None while nothing answers."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=180) as response:
            return json.load(response)
    except (urllib.error.URLError, ConnectionError):
        return None


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.code == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))


def codawatch(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["codawatch", *map(str, arguments)]),
        mock.patch.object(logging.root, "handlers", []),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())


class Process:
    """A command that runs until the block ends."""

    def __init__(self, *arguments, program=(sys.executable, "-m", "codawatch"), **options):
        self._log = tempfile.NamedTemporaryFile(suffix=".log")  # noqa: SIM115 (closed on exit)
        command = [*program, *map(str, arguments)]
        self.popen = subprocess.Popen(command, stdout=self._log, stderr=subprocess.STDOUT, **options)

    @property
    def output(self):
        with open(self._log.name) as file:  # noqa: PTH123
            return file.read()

    def wait_for(self, condition, timeout_s=180):
        def check():
            result = condition()
            assert result or self.popen.poll() is None, f"the process ended:\n{self.output}"
            return result

        return wait_for(check, timeout_s, lambda: self.output)

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(180)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.stop()
        finally:
            self.popen.kill()
            self.popen.wait()
            self._log.close()
