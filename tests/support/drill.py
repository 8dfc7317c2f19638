"""A real daemon on three simulated days, to be disturbed and then compared with an undisturbed run."""

import tempfile
import urllib.error
import urllib.request
from functools import cache
from pathlib import Path

from codawatch.simulate.recordings import Feed

from tests.support.processes import Process, codawatch, free_port, get_json
from tests.support.sites import HOUR, three_days, write_archive, write_settings

SCIENCE = {"dvv": {"reference": "none", "reference_days": 1}, "alerts": [{"name": "drop", "below": -0.2}]}
COLUMNS = ("date", "series", "dvv_percent", "error_percent", "cc", "hours", "provisional")


def hours(first=0, last=99):
    return [record for (hour, _), packed in three_days().items() if first <= hour - HOUR <= last for record in packed]


def feed(first=0, last=99):
    fed = Feed()
    fed.add(hours(first, last))
    return fed


def results(config):
    outcomes = (codawatch("export", "dvv", "--config", config, *more) for more in ((), ("--series", "network")))
    return [[row[name] for name in COLUMNS] for outcome in outcomes if not outcome.code for row in outcome.rows]


@cache
def undisturbed():
    with tempfile.TemporaryDirectory() as folder:
        write_archive(Path(folder) / "sds", three_days())
        config = write_settings(Path(folder), archive={"path": "sds"}, **SCIENCE)
        codawatch("backfill", "--config", config)
        found = results(config)
    assert len(found) == 12
    return found


class Drill:
    def __init__(self, folder, webhook, servers, database_url=None, **tables):
        self.webhook, self.port = webhook, free_port()
        usual = {
            "seedlink": {"servers": servers, "timeout_s": 2},
            "schedule": {"poll_s": 0.2, "grace_s": 3},
            "api": {"port": self.port},
            "notify": {"urls": [webhook.url], "plot": False},
        }
        self.config = write_settings(folder, database_url, **usual | SCIENCE | tables)

    def daemon(self, **options):
        return Process("run", "--config", self.config, **options)

    def status(self):
        return get_json(f"http://127.0.0.1:{self.port}/api/v1/status") or {}

    def reached(self, hour):
        return (self.status().get("last_hour") or "") >= f"2020-01-{1 + hour // 24:02d}T{hour % 24:02d}"

    def code(self, path):
        try:
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            return opener.open(f"http://127.0.0.1:{self.port}{path}", timeout=180).status
        except urllib.error.HTTPError as error:
            return error.code
        except OSError:
            return None

    def finish(self, daemon, repeats_allowed=False):
        """The results must come to equal the undisturbed ones, with both messages delivered."""
        daemon.wait_for(lambda: self.reached(71) and results(self.config) == undisturbed())
        daemon.wait_for(lambda: "RESOLVED: drop at Testberg" in self.webhook.titles)
        titles = [title for title in self.webhook.titles if not title.startswith("REMINDER")]
        titles = list(dict.fromkeys(titles)) if repeats_allowed else titles
        assert titles == ["WARNING: drop at Testberg", "RESOLVED: drop at Testberg"], titles
        assert "Traceback" not in daemon.output, daemon.output
