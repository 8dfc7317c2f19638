"""Live data: supervised SeedLink links that fill the buffer."""

from codawatch.waveforms.seedlink.ingest import Ingest, list_channels, list_holdings
from codawatch.waveforms.seedlink.link import LinkState, Server

__all__ = ["Ingest", "LinkState", "Server", "list_channels", "list_holdings"]
