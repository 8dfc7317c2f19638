"""A loopback web server that keeps what is posted to it."""

import json

from tests.support.loopback import LoopbackServer


class Webhook(LoopbackServer):
    def __init__(self, port=0):
        super().__init__(port)
        self.received, self.paths, self.status = [], [], 200
        self.url = f"json://127.0.0.1:{self.port}/hook"

    @property
    def titles(self):
        return [message["title"] for message in self.received]

    def respond(self, request):
        body, status = request.rfile.read(int(request.headers.get("Content-Length", 0))), self.status
        if status == 200:
            self.paths.append(request.path)
            self.received.append(json.loads(body or "null"))
        return status, {}, b""
