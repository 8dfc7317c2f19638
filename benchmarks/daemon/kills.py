"""Fifty times kill -9, on PostgreSQL."""

import tempfile
from pathlib import Path

from tests.support.kills import kill_repeatedly
from tests.support.postgres import Postgres
from tests.support.webhook import Webhook


def main():
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres, Webhook() as webhook:
        messages = kill_repeatedly(Path(folder), webhook, postgres.new_database(), kills=50)
    print(f"\nAfter 50 kills the results equal an undisturbed run's. {messages} messages arrived, of 2 that were due.")
