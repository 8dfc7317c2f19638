import pytest
from codawatch.alerts.delivery.sender import Sender
from codawatch.config import load_settings
from codawatch.pipeline.live import LivePipeline
from codawatch.pipeline.stations import load_metadata
from codawatch.store.database import Database
from codawatch.waveforms.buffer.rolling import Buffer
from codawatch.waveforms.formats.records import read_header, uniform_headers


class LiveSite:
    """The daemon's jobs, run by hand."""

    def __init__(self, config):
        self.config, self.settings = config, load_settings(config)
        self.settings.buffer_dir.mkdir(parents=True, exist_ok=True)
        self.database, self.buffer = Database.open(self.settings.database_url), Buffer(self.settings.buffer_dir)
        self.restart()

    def restart(self):
        self.pipeline = LivePipeline(self.database, self.settings, load_metadata(self.settings), self.buffer)

    def receive(self, found):
        for packed in found.values():
            for header, record in zip(uniform_headers(packed) or map(read_header, packed), packed, strict=True):
                self.buffer.add(header, record)
        self.buffer.flush()
        self.pipeline.run_once()
        Sender(self.database, self.settings).deliver()


@pytest.fixture
def live():
    sites = []
    yield lambda config: sites.append(LiveSite(config)) or sites[-1]
    for site in sites:
        site.buffer.close()
        site.database.close()
