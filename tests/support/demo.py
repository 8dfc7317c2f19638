"""One run of the demo for all tests that look at it, from a wheel outside the checkout."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support.processes import Process, get_json
from tests.support.webhook import Webhook

CHECKOUT = Path(__file__).parents[2]


class Demo:
    """`messages` holds what Apprise has posted: a title, a message and attachments each."""

    def __init__(self, folder, process, webhook):
        self.folder, self.process, self.messages = folder, process, webhook.received
        self.config = folder / "demo" / "codawatch.toml"
        self.token = process.wait_for(lambda: re.search(r"the token (\S+)", process.output), 600)[1]
        self.url = re.search(r"http://\S+", process.output)[0]

    def get(self, route):
        return get_json(f"{self.url}/api/v1/{route}")

    def warning_message(self):
        def found():
            return next((one for one in self.messages if "velocity drop" in one["title"]), None)

        return self.process.wait_for(found, 900)

    def caught_up(self):
        """Wait until the past days have been correlated and searched, and their earthquakes located."""
        self.process.wait_for(lambda: "has caught up" in self.process.output, 900)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """For tests in end_to_end/test_demo*.py, which run on one worker, with test_demo.py last: it stops the demo."""
    folder = tmp_path_factory.mktemp("demo")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=CHECKOUT, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    environment = os.environ | {"CODAWATCH_DATABASE__URL": f"sqlite:///{folder / 'real.sqlite'}"}
    with Webhook() as webhook:
        arguments = "--port", 0, "--folder", folder / "demo", "--notify", webhook.url
        with Process("demo", *arguments, cwd=folder / "site", env=environment) as process:
            yield Demo(folder, process, webhook)
