"""Requests to an FDSN web service, bounded in time and size. No message holds the URL's credentials."""

import time
from collections.abc import Mapping
from http import HTTPStatus
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from codawatch.errors import CodawatchError
from codawatch.identity import Channel
from codawatch.times import from_ns

if TYPE_CHECKING:
    import requests

LARGEST_ANSWER_BYTES = 64 << 20
# A whole answer may take this many times the longest silence.
_TIMEOUTS_AN_ANSWER = 10


class FdsnError(CodawatchError):
    """The service is unreachable or out of order."""


class FdsnRefusalError(FdsnError):
    """The service works, but this request will not."""


class Client:
    def __init__(self, url: str, timeout_s: float) -> None:
        parts = urlsplit(url)
        root = parts.path.partition("/fdsnws")[0].rstrip("/")
        self.address = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{root}"
        self._login = (unquote(parts.username), unquote(parts.password or "")) if parts.username else None
        self._timeout_s = timeout_s

    def station_xml(self, codes: Mapping[str, str]) -> bytes:
        """Empty if nothing matches. The channel level already has the overall sensitivity."""
        return self._get("station/1/query", {**codes, "level": "channel"})

    def records(self, channel: Channel, start_ns: int, end_ns: int) -> bytes:
        """Empty if the service has none."""
        query = {
            "network": channel.network or "--",
            "station": channel.station,
            "location": channel.location or "--",
            "channel": channel.code,
            "starttime": f"{from_ns(start_ns):%Y-%m-%dT%H:%M:%S.%f}",
            "endtime": f"{from_ns(end_ns):%Y-%m-%dT%H:%M:%S.%f}",
        }
        if self._login:
            return self._get("dataselect/1/queryauth", query, self._login)
        return self._get("dataselect/1/query", query)

    def try_dataselect(self) -> None:
        if not self._get("dataselect/1/version", {}):
            raise FdsnError(f"{self.address} has no dataselect service; set fdsn.fill_gaps = false")

    def _get(self, resource: str, query: Mapping[str, str], login: tuple[str, str] | None = None) -> bytes:
        import requests  # only a site with an FDSN service waits for it

        auth = requests.auth.HTTPDigestAuth(*login) if login else None
        url = f"{self.address}/fdsnws/{resource}"
        try:
            with requests.get(url, dict(query), auth=auth, timeout=self._timeout_s, stream=True) as response:
                if (status := response.status_code) in (HTTPStatus.OK, HTTPStatus.NO_CONTENT):
                    return self._body(response, url)
        # The library's own texts differ at each try, which would defeat logging a fault once.
        except requests.Timeout:
            raise FdsnError(f"{url} gave no answer for {self._timeout_s:g} s") from None
        except requests.exceptions.SSLError:
            raise FdsnError(f"{url} has a certificate that is not trusted, or does not speak TLS") from None
        except (OSError, ValueError):
            raise FdsnError(f"{url} cannot be reached, or broke off") from None
        passing = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS
        raise (FdsnError if passing else FdsnRefusalError)(f"{url} answers with HTTP status {status}")

    def _body(self, response: "requests.Response", url: str) -> bytes:
        body, deadline = bytearray(), time.monotonic() + _TIMEOUTS_AN_ANSWER * self._timeout_s
        for chunk in response.iter_content(2**13):
            body += chunk
            if len(body) > LARGEST_ANSWER_BYTES:
                limit = f"{LARGEST_ANSWER_BYTES >> 20} MB"
                raise FdsnRefusalError(f"{url} sends over {limit}; name networks or stations in stations.channels")
            if time.monotonic() > deadline:
                raise FdsnError(f"{url} is too slow; raise fdsn.timeout_s")
        return bytes(body)
