"""The lags on which a stored series is measured."""

from collections.abc import Mapping
from functools import lru_cache

from codawatch.config import Settings
from codawatch.errors import NoDataError
from codawatch.identity import Series
from codawatch.science.geometry import distance_km
from codawatch.science.velocity.coda import Coda
from codawatch.store.correlation.series import StoredSeries
from codawatch.store.waveforms.index import StationEntry

# A coda keeps its lags, trials and gain, and most series of a band have the same.
_shared_coda = lru_cache(maxsize=64)(Coda)


def separation_km(series: Series, stations: Mapping[str, StationEntry]) -> float | None:
    a, b = (stations[name].position if name in stations else None for name in (series.station_a, series.station_b))
    if series.station_a == series.station_b:
        return 0.0
    return distance_km(a, b) if a and b else None


def coda_start_s(settings: Settings, series: Series, stations: Mapping[str, StationEntry]) -> float:
    """With `direct_wave_km_s`, no earlier than one period after the direct wave."""
    start_s, speed = settings.band_settings(series.band).coda_s[0], settings.dvv.direct_wave_km_s
    if speed is None:
        return start_s
    return max(start_s, round((separation_km(series, stations) or 0) / speed + 2 / sum(series.band.hz), 1))


def coda_of(settings: Settings, stored: StoredSeries, start_s: float) -> Coda:
    series = stored.series
    end_s = settings.band_settings(series.band).coda_s[1]
    if stored.reach_s is not None and stored.reach_s < settings.correlation.max_lag_s:
        # Beyond the imported lags lie zeros. Their edge does not stretch, and would pull dv/v toward zero.
        end_s = min(end_s, stored.reach_s / (1 + settings.dvv.max_dvv_percent / 100))
    if end_s - start_s < 4 / sum(series.band.hz):
        raise NoDataError(f"the direct wave has not passed until {start_s:g} s, and the coda ends at {end_s:g} s")
    mirrored = series.station_a == series.station_b and len(set(series.components)) == 1
    return _shared_coda(
        length=2 * round(settings.correlation.max_lag_s * stored.sampling_rate) + 1,
        sampling_rate=stored.sampling_rate,
        band_hz=series.band.hz,
        coda_s=(start_s, end_s),
        sides="folded" if mirrored else settings.dvv.sides,
        max_dvv_percent=settings.dvv.max_dvv_percent,
    )
