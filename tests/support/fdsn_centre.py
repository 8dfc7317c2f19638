"""A data centre on the loopback interface that follows the FDSN web service specification, version 1.1."""

import hashlib
import io
import threading
import time
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from urllib.parse import parse_qsl, urlsplit
from urllib.request import parse_http_list, parse_keqv_list

import obspy
from codawatch.times import to_ns
from codawatch.waveforms.formats.records import index_records
from obspy.core import inventory as model

from tests.support.fdsn import CHALLENGE
from tests.support.loopback import LoopbackServer

_CODES = ("network", "station", "location", "channel")
_STATION = {*_CODES, "level", "latitude", "longitude", "maxradius"}
_DATASELECT = {*_CODES, "starttime", "endtime"}


def inventory(*rows):
    """Each row is a channel, a position and, if wanted, more of ObsPy's arguments for a channel."""
    stations = {}
    for name, position, *more in rows:
        network, station, location, code = name.split(".")
        options = {"sample_rate": 20} | (more[0] if more else {})
        options = {key: obspy.UTCDateTime(str(one)) if key.endswith("_date") else one for key, one in options.items()}
        entry = stations.setdefault((network, station), model.Station(station, *position, 0))
        entry.channels.append(model.Channel(code, location, *position, 0, 0, **options))
    return model.Inventory([model.Network(network, [entry]) for (network, _), entry in stations.items()])


class DataCentre(LoopbackServer):
    """`interfere` sees each query for waveforms, and may return a status, headers and a body to send instead.

    With `limit_bytes`, a larger answer is refused with 413. `login` is the user and password of `queryauth`.
    """

    def __init__(self, stations, data=b"", limit_bytes=None, login=None):
        super().__init__()
        self.stations, self.limit_bytes, self.login = stations, limit_bytes, login
        self.interfere = lambda query: None
        self.requests, self.most_at_once, self._at_once, self._lock = [], 0, 0, threading.Lock()
        self.hold(data)

    def hold(self, data):
        self._data, self._index = data, index_records(data)

    def respond(self, request):
        with self._lock:
            self._at_once += 1
            self.most_at_once = max(self.most_at_once, self._at_once)
        answer = self._answer(request.path, request.headers["Authorization"])
        with self._lock:
            self._at_once -= 1
        return answer

    def records(self, query):
        start_ns, end_ns = (_ns(query[key]) for key in ("starttime", "endtime"))
        numbers = [number for number, one in enumerate(self._index.channels) if _fits(vars(one).values(), query)]
        rows = self._index.rows[(self._index.rows["end_ns"] > start_ns) & (self._index.rows["start_ns"] <= end_ns)]
        places = rows[["channel", "offset", "length"]].tolist()
        return b"".join(self._data[offset : offset + length] for number, offset, length in places if number in numbers)

    def _answer(self, target, authorization):
        path, query = urlsplit(target).path, dict(parse_qsl(urlsplit(target).query))
        if path == "/fdsnws/dataselect/1/version":
            return 200, {}, b"1.1.0"
        if path == "/fdsnws/station/1/query" and self.stations is not None:
            return self._station_xml(query) if query.keys() <= _STATION else (400, {}, b"Error 400")
        if path not in ("/fdsnws/dataselect/1/query", "/fdsnws/dataselect/1/queryauth"):
            return 404, {}, b"Error 404"
        if path.endswith("auth") and not self._is_known(authorization):
            return 401, CHALLENGE, b"Error 401"
        if query.keys() - {"nodata"} != _DATASELECT or _ns(query["starttime"]) >= _ns(query["endtime"]):
            return 400, {}, b"Error 400"
        self.requests.append(query | {"at_s": time.monotonic()})
        if instead := self.interfere(query):
            return instead
        body = self.records(query)
        if self.limit_bytes and len(body) > self.limit_bytes:
            return 413, {}, b"Error 413"
        return 200 if body else 204, {}, body

    def _station_xml(self, query):
        circle = {key: float(query[key]) for key in ("latitude", "longitude", "maxradius") if key in query}
        found = self.stations.select(**circle).copy()
        for network in found:
            for one in network:
                one.channels = [c for c in one if _fits((network.code, one.code, c.location_code, c.code), query)]
            network.stations = [one for one in network if one.channels]
        found.networks = [network for network in found if network.stations]
        found.write(xml := io.BytesIO(), "STATIONXML")
        return (200, {}, xml.getvalue()) if found.networks else (204, {}, b"")

    def _is_known(self, authorization):
        if not (self.login and authorization):
            return False
        sent = parse_keqv_list(parse_http_list(authorization.removeprefix("Digest ")))
        secret, request = _md5(self.login[0], "FDSN", self.login[1]), _md5("GET", sent["uri"])
        return sent["response"] == _md5(secret, "1", sent["nc"], sent["cnonce"], "auth", request)


def _fits(codes, query):
    lists = (query.get(key, "*").replace("--", "").split(",") for key in _CODES)
    return all(any(fnmatchcase(code, one) for one in its) for code, its in zip(codes, lists, strict=True))


def _ns(text):
    return to_ns(datetime.fromisoformat(text).replace(tzinfo=UTC))


def _md5(*parts):
    return hashlib.md5(":".join(parts).encode()).hexdigest()
