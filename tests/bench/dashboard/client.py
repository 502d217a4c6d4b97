"""The dashboard over plain HTTP, as a script would use it."""

import http.client
import json
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

from bench.dashboard.address import parse_address
from bench.dashboard.service import dashboard
from tests.realtime.telemetry.mosquitto import strict_json
from tests.realtime.telemetry.stage import PATIENCE_S


class Client:
    def __init__(self, url):
        parts = urlsplit(url)
        self.url, self.host, self.port = url, parts.hostname, parts.port
        self.token, self.origin = parts.fragment.removeprefix("token="), f"http://{parts.netloc}"

    def request(self, method, path, body=None, **headers):
        with closing(http.client.HTTPConnection(self.host, self.port, PATIENCE_S)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def state(self):
        return strict_json(self.request("GET", "/api/state")[1])

    def command(self, command, headers=None, **more):
        """The status and the answer's text."""
        body = json.dumps({"command": command, **more})
        headers = {"Authorization": f"Bearer {self.token}", **(headers or {})}
        status, answer = self.request("POST", "/api/command", body, **headers)
        return status, json.loads(answer)["text"]


@contextmanager
def served(stage, port=0, **options):
    control = stage.control
    options = {"procedures": list(getattr(control, "procedures", ())), **options}
    with dashboard(stage, parse_address(str(port)), control.setup, **options) as url:
        yield Client(url)
