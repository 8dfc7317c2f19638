"""What every request must pass before it reaches a route: its host, its token and its size."""

import base64
import binascii
from collections.abc import Callable
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from codawatch.config.service import Api, is_loopback
from codawatch.web.access import CHALLENGE, may_read

LARGEST_BODY = 64 << 10
LARGEST_UPLOAD = 32 << 20
LONGEST_QUERY = 16 << 10

_ALWAYS_OPEN = ("/healthz", "/readyz")
_UPLOADS = ("/api/v1/observations", "/api/v1/earthquakes")


class Guard:
    def __init__(self, app: ASGIApp, api: Api, after_write: Callable[[], None]) -> None:
        self._app, self._api, self._after_write = app, api, after_write

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        limit = LARGEST_UPLOAD if scope["path"] in _UPLOADS else LARGEST_BODY
        if refusal := self._refusal(scope, limit):
            return await refusal(scope, receive, send)
        received = 0

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, _too_large(limit))
            return message

        async def marking(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
                if scope["method"] != "GET":
                    self._after_write()
            await send(message)

        return await self._app(scope, counting, marking)

    def _refusal(self, scope: Scope, limit: int) -> JSONResponse | None:
        headers, api = Headers(scope=scope), self._api
        if scope["path"] in _ALWAYS_OPEN:
            return None
        # Or any web page could read us, by pointing a name of its own at 127.0.0.1.
        if not (api.reads_need_token or api.public_read or is_loopback(_host(headers))):
            return _answer(403, "this daemon answers to loopback names only; behind a proxy, set api.public_url")
        if api.reads_need_token and not may_read(api, _token(headers)):
            # Basic makes a browser ask for the token. It never authorises a write.
            challenge = {"WWW-Authenticate": 'Basic realm="Codawatch: any name, and a token as password"'}
            text = "send a valid token as `Authorization: Bearer TOKEN`"
            return _answer(401, text, challenge if scope["method"] == "GET" else CHALLENGE)
        if len(scope["query_string"]) > LONGEST_QUERY:
            return _answer(414, f"the query is longer than the limit of {LONGEST_QUERY >> 10} KiB")
        if (length := headers.get("content-length", "")).isdigit() and int(length[:20]) > limit:
            return _answer(413, _too_large(limit))
        return None


def _too_large(limit: int) -> str:
    return f"the body is larger than the limit of {limit >> 10} KiB"


def _answer(code: int, detail: str, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": detail}, code, headers)


def _host(headers: Headers) -> str:
    try:
        return urlsplit(f"//{headers.get('host', 'localhost')}").hostname or ""
    except ValueError:
        return ""


def _token(headers: Headers) -> str:
    scheme, _, value = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).decode().partition(":")[2]
        except (binascii.Error, ValueError):
            return ""
    return value.strip() if scheme.lower() == "bearer" else ""
