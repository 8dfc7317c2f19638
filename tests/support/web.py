import pytest
from codawatch.config import load_settings
from codawatch.store.database import Database
from codawatch.web.app import create_app
from codawatch.web.context import Service
from fastapi.testclient import TestClient


@pytest.fixture
def serve():
    databases = []

    def client(config, **options):
        settings = load_settings(config)
        databases.append(Database.open(settings.database_url))
        return TestClient(create_app(Service(settings, databases[-1])), base_url="http://127.0.0.1", **options)

    yield client
    for database in databases:
        database.close()
