"""Starts, supervises and stops ingest, the scheduler and the web server."""

from codawatch.daemon.service import Daemon

__all__ = ["Daemon"]
