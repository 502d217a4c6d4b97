"""A real broker on 127.0.0.1, and a plain paho client that watches it."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import suppress

from paho.mqtt import client as paho

from tests.realtime.telemetry.stage import PATIENCE_S, eventually

HOST = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


class Mosquitto:
    def __init__(self, folder, *lines):
        with socket.create_server((HOST, 0)) as probe:
            self.port = probe.getsockname()[1]
        self._file = folder / "mosquitto.conf"
        lines = lines or ["allow_anonymous true"]
        head = [f"user {getpass.getuser()}", f"listener {self.port} {HOST}"]
        self._file.write_text("\n".join([*head, *lines, ""]))
        self._watchers = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file], stderr=subprocess.DEVNULL)
        eventually(self._listens)

    def kill(self):
        self._process.kill()
        self._process.wait()
        while self._watchers:
            self._watchers.pop().close()

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def watcher(self, topic="lightoff/reference", **options):
        self._watchers.append(Watcher(self.port, topic, **options))
        return self._watchers[-1]

    def _listens(self):
        assert self._process.poll() is None, "mosquitto did not start"
        with suppress(OSError), socket.create_connection((HOST, self.port)):
            return True
        return False


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


class Watcher:
    def __init__(self, port, topic, login=None, **tls):
        self._topic, self.messages, subscribed = topic, [], threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set(**tls)
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect(HOST, port)
        client.subscribe(f"{topic}/#", qos=1)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def all(self, leaf, **wanted):
        topic = f"{self._topic}/{leaf}"
        bodies = [strict_json(each.payload) for each in self.messages[:] if each.topic == topic]
        return [body for body in bodies if wanted.items() <= body.items()]

    def wait(self, leaf, **wanted):
        return eventually(lambda: self.all(leaf, **wanted))[-1]

    def send(self, retain=False, **message):
        sent = self._client.publish(f"{self._topic}/command", json.dumps(message), 1, retain)
        sent.wait_for_publish(PATIENCE_S)

    def ask(self, **message):
        count = len(self.all("reply"))
        self.send(**message)
        return eventually(lambda: self.all("reply")[count:])[0]
