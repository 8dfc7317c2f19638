"""Run the Dockerfile's install steps, command and health check in a temporary folder that stands for the image."""

import http.client
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
IMAGE_FOLDER = re.compile(r"/(?:usr/src|opt|etc|var/lib)/codawatch")
TOKEN = "only-for-this-check-on-loopback"
# The tests write bytecode meanwhile, through files that vanish at once.
copy_folder = partial(shutil.copytree, ignore=shutil.ignore_patterns("__pycache__"))


class Image:
    def __init__(self, root: Path) -> None:
        self.root, self.folder = root, root
        self.commands: dict[str, list[str]] = {}
        self.environment = {k: v for k, v in os.environ.items() if not k.upper().startswith(("CODAWATCH_", "PYTHON"))}
        # The checkout's own environment must not stand in for what the image lacks.
        (root / "bin").mkdir()
        (root / "bin" / "python").symlink_to(Path(sys.executable).resolve())
        self.environment |= {"PATH": f"{root / 'bin'}:{os.defpath}", "PIP_COMPILE": "false"}

    def build(self) -> None:
        text = re.sub(r"(?m)^#.*\n", "", (CHECKOUT / "Dockerfile").read_text()).replace("\\\n", " ")
        for line in filter(None, text.splitlines()):
            self._follow(*IMAGE_FOLDER.sub(lambda found: f"{self.root}{found[0]}", line).split(maxsplit=1))

    def _follow(self, instruction: str, rest: str) -> None:
        match instruction:
            case "WORKDIR":
                self.folder = Path(rest)
                assert self.folder.is_relative_to(self.root), f"add {rest} to IMAGE_FOLDER"
                self.folder.mkdir(parents=True, exist_ok=True)
            case "COPY" if rest.startswith("--from="):
                _, source, target = rest.split()
                assert source == target and Path(source).exists(), rest
            case "COPY":
                *sources, target = rest.split()
                for source in sources:
                    assert f"!{source}" in (CHECKOUT / ".dockerignore").read_text().split(), f"{source} is ignored"
                    copy = copy_folder if (CHECKOUT / source).is_dir() else shutil.copy
                    copy(CHECKOUT / source, self.folder / target)
            case "RUN" if rest.startswith("useradd "):
                print("not run, since it would change this machine: useradd")
            case "RUN":
                subprocess.run(rest, shell=True, check=True, cwd=self.folder, env=self.environment)
            case "ENV":
                for name, _, value in (word.partition("=") for word in shlex.split(rest)):
                    self.environment[name] = value.replace("$PATH", self.environment["PATH"])
            case "ENTRYPOINT" | "CMD" | "HEALTHCHECK":
                self.commands[instruction] = json.loads(rest[rest.index("[") :])
            case "FROM" | "USER" | "VOLUME" | "EXPOSE":
                pass
            case _:
                raise NotImplementedError(instruction)

    def is_healthy(self) -> bool:
        return subprocess.run(self.commands["HEALTHCHECK"], env=self.environment, capture_output=True).returncode == 0


def get(port: int, path: str) -> tuple[int, str]:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=180)
    connection.request("GET", path, headers={"Authorization": f"Bearer {TOKEN}"})
    response = connection.getresponse()
    return response.status, response.read().decode()


def serve(image: Image, seedlink_port: int) -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    shutil.copy(CHECKOUT / "deploy" / "codawatch.example.toml", image.folder / "codawatch.toml")
    (image.folder / "stations.csv").write_text("network,station,latitude,longitude,elevation\nPF,A,-21.2,55.7,0\n")
    image.environment |= {
        "CODAWATCH_API__HOST": "127.0.0.1",
        "CODAWATCH_API__PORT": str(port),
        "CODAWATCH_API__TOKEN": TOKEN,
        "CODAWATCH_STATIONS__METADATA": "stations.csv",
        "CODAWATCH_SEEDLINK__SERVERS": json.dumps([f"127.0.0.1:{seedlink_port}"]),
    }
    assert not image.is_healthy(), "the health check passes with no daemon"
    command = image.commands["ENTRYPOINT"] + image.commands["CMD"]
    daemon = subprocess.Popen(command, cwd=image.folder, env=image.environment)
    try:
        deadline = time.monotonic() + 180
        while not (image.is_healthy() and get(port, "/readyz")[0] == 200):
            assert daemon.poll() is None and time.monotonic() < deadline, "the daemon did not become ready"
            time.sleep(0.5)
        assert get(port, "/api/v1/status")[0] == 200
        rules = (CHECKOUT / "deploy" / "prometheus" / "rules.yml").read_text()
        served = set(re.findall(r"(?m)^# TYPE (\w+)", get(port, "/metrics")[1]))
        # An empty database has no newest hour.
        wanted = set(re.findall(r"\b(?:codawatch|process)_\w+", rules)) - {"codawatch_last_hour_timestamp_seconds"}
        assert wanted <= served, f"the Prometheus rules use metrics that are not served: {wanted - served}"
        daemon.terminate()
        assert daemon.wait(180) == 0
    finally:
        daemon.kill()
        daemon.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as silent_seedlink:
        built = Image(Path(folder))
        built.build()
        serve(built, silent_seedlink.getsockname()[1])
    print("The Dockerfile's install steps, command and health check work outside Docker.")
