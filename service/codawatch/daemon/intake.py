"""What brings waveforms and metadata into the daemon."""

from collections.abc import Callable

from codawatch.config import Settings
from codawatch.daemon.jobs import Job
from codawatch.waveforms.buffer import Buffer
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.seedlink import Ingest, Server


def build_ingest(settings: Settings, buffer: Buffer, metadata: Metadata) -> Ingest:
    link = settings.seedlink
    servers = [Server(server.address, link.timeout_s, link.start) for server in link.servers]
    return Ingest(servers, settings.stations.selection, buffer, metadata.stations)


def intake_jobs(settings: Settings, buffer: Buffer, use_metadata: Callable[[Metadata], None]) -> list[Job]:
    """Jobs that need no database."""
    return []
