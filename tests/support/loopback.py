"""What the tests' own web servers share."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class LoopbackServer:
    """Serves for the length of a `with` block.

    A subclass's `respond(request)` gives a status, headers and a body, or None to hang up without an answer. A header
    of None is left out.
    """

    def __init__(self, port=0):
        owner = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                if answer := owner.respond(self):
                    status, headers, body = answer
                    self.send_response(status)
                    for name, value in ({"Content-Length": len(body)} | headers).items():
                        if value is not None:
                            self.send_header(name, value)
                    with suppress(ConnectionError):  # the client has had enough
                        self.end_headers()
                        self.wfile.write(body)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        self.port, self.closing = self._server.server_port, threading.Event()
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
