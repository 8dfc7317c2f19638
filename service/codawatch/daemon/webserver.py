"""uvicorn on a thread, so that the main thread keeps the signals."""

import socket
import threading

import uvicorn
from fastapi import FastAPI

from codawatch.config.service import Api
from codawatch.errors import CodawatchError


class WebServer:
    def __init__(self, app: FastAPI, api: Api) -> None:
        family = socket.AF_INET6 if ":" in api.host else socket.AF_INET
        try:
            listener = socket.create_server((api.host, api.port), family=family)
        except (OSError, TypeError) as error:
            raise CodawatchError(
                f"cannot listen on {api.host}:{api.port}: {getattr(error, 'strerror', error)}; "
                "change api.host or api.port"
            ) from None
        # Accepted sockets inherit this; without it each small answer waits 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host = f"[{api.host}]" if ":" in api.host else api.host
        self.url = f"http://{host}:{listener.getsockname()[1]}"
        config = uvicorn.Config(app, log_config=None, access_log=False, lifespan="off", timeout_graceful_shutdown=2)
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="web", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._server.should_exit = True
        if self.alive():
            self._thread.join(3)
