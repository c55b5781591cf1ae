"""The phone's page as its users meet it, and a controller's status written by hand."""

import http.client
import subprocess
import time
from contextlib import closing
from urllib.parse import urlsplit

import msgspec

from bounomodes.status import STATUS_FILE, Status, publish_file
from bounomodes_sim.sitl import processes
from tests.support.waiting import eventually


def publish(folder, age_s=0.0, **keys):
    keys = {"state": "ready", "headline": "BNM ready"} | keys
    status = Status(monotonic_s=time.monotonic() - age_s, **keys)
    publish_file(folder / STATUS_FILE, msgspec.json.encode(status))


class ServedPage:
    """The installed `bnm serve`, in a process of its own."""

    def __init__(self, *words, launcher=(), **options):
        words = [*launcher, *processes.bnm_words(), "serve", *map(str, words), "--port", "0"]
        self.process = processes.spawn(words, subprocess.PIPE, **options)
        first_line = self.process.stdout.readline().decode()
        assert first_line.startswith("Page: "), self.process.communicate()
        self.address = first_line.split()[1]

    def connect(self):
        return http.client.HTTPConnection(urlsplit(self.address).netloc, timeout=120)

    def get(self, path, method="GET", **options):
        with closing(self.connect()) as connection:
            connection.request(method, path, **options)
            response = connection.getresponse()
            return response.status, response.read()

    def once_made(self, path):
        status, body = eventually(lambda: (answer := self.get(path))[0] != 202 and answer)
        assert status == 200, body
        return body

    def close(self):
        with self.process:
            processes.kill(self.process)
