"""Station metadata for the pipeline, and the station list that the API serves."""

from codawatch import times
from codawatch.config import Settings
from codawatch.errors import InputError, SettingsError
from codawatch.store import catalog
from codawatch.store.catalog import StationEntry
from codawatch.store.database import Database
from codawatch.waveforms.metadata import Metadata, read_metadata


def load_metadata(settings: Settings) -> Metadata:
    if settings.stations.metadata is None:
        return Metadata()
    try:
        return read_metadata(settings.stations.metadata, settings.cache_dir)
    except InputError as error:
        raise SettingsError(f"stations.metadata: {error}") from None


def record_stations(database: Database, settings: Settings, metadata: Metadata) -> None:
    with database.write() as connection:
        entries = []
        for entry in catalog.known_channels(connection, settings.stations.selection):
            station = entry.channel.station_id
            site = metadata.site(station, times.from_ns(entry.last_ns))
            entries.append(StationEntry(station, **vars(site)) if site else StationEntry(station))
        catalog.save_stations(connection, {entry.station: entry for entry in entries}.values())
