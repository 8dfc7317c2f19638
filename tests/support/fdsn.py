"""An FDSN web service on the loopback interface."""

from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

from codawatch.times import to_ns
from codawatch.waveforms.formats.records import read_header

from tests.support.loopback import LoopbackServer

CHALLENGE = {"WWW-Authenticate": 'Digest realm="FDSN", nonce="1", qop="auth"'}


def station_xml(stations, azimuth=0):
    place = "<Latitude>{}</Latitude><Longitude>{}</Longitude><Elevation>0</Elevation>"
    body = "".join(
        f'<Station code="{one.id.split(".")[1]}">{place.format(*one.position)}<Site><Name>x</Name></Site>'
        f'<Channel code="BHZ" locationCode="">{place.format(*one.position)}<Depth>0</Depth>'
        f"<Azimuth>{azimuth}</Azimuth><Dip>-90</Dip></Channel></Station>"
        for one in stations
    )
    return (
        '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1"><Source>Tests</Source>'
        f'<Created>2020-01-01T00:00:00</Created><Network code="XX">{body}</Network></FDSNStationXML>'
    ).encode()


class FdsnService(LoopbackServer):
    """`fault` is a status and a body to give instead of any answer, or "hang"."""

    def __init__(self, xml=b"", records=()):
        super().__init__()
        self.xml, self.records, self.fault, self.requests = xml, list(records), None, []

    def respond(self, request):
        url = urlsplit(request.path)
        self.requests.append((url.path, query := dict(parse_qsl(url.query))))
        if self.fault == "hang":
            self.closing.wait()
            return None
        status, body = self.fault or self._answer(url.path, query, request.headers["Authorization"])
        return status, CHALLENGE | {"Content-Length": None}, body

    def _answer(self, path, query, login):
        if path == "/fdsnws/dataselect/1/queryauth" and not (login or "").startswith("Digest "):
            return 401, b""
        if path.startswith("/fdsnws/dataselect/1/query"):
            name = "{network}.{station}.{location}.{channel}".format(**query).replace("--", "")
            start, end = (to_ns(datetime.fromisoformat(query[k]).replace(tzinfo=UTC)) for k in ("starttime", "endtime"))
            headers = zip(map(read_header, self.records), self.records, strict=True)
            body = b"".join(r for h, r in headers if str(h.channel) == name and h.end_ns > start and h.start_ns <= end)
        else:
            body = {"/fdsnws/station/1/query": self.xml, "/fdsnws/dataselect/1/version": b"1.1.0"}[path]
        return 200 if body else 204, body
