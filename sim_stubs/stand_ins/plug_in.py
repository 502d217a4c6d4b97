"""What answers in place of a user's driver or key function, as its process would."""

import json
from collections.abc import Mapping
from typing import Any

from sim_stubs.stand_ins.tap import Tap
from sim_stubs.stand_ins.terminals import Terminals


class PlugInStub:
    plugged = True

    def __init__(
        self, terminals: Terminals, inputs: Mapping[str, Tap], outputs: Mapping[str, Tap]
    ) -> None:
        self._terminals, self._inputs, self._outputs = terminals, inputs, outputs
        self._heard = b""
        self._replies: list[dict[str, Any]] = []

    def receive(self, data: bytes, now_s: float) -> None:
        *lines, self._heard = (self._heard + data).split(b"\n")
        for request in map(json.loads, lines):
            if "seed" in request:
                self._replies.append({"seed": request["seed"], "key": request["seed"]})
            if numbers := request.get("write"):
                each = (self._outputs[name].values(x) for name, x in numbers.items())
                if self._terminals.write(each, now_s):
                    self._replies.append({"wrote": numbers})
            if request == {"read": False}:
                self._replies.append({})  # or its connection would be given up
            if request.get("read"):
                read = {name: tap.number(self._terminals) for name, tap in self._inputs.items()}
                self._replies.append({"read": {n: x for n, x in read.items() if x is not None}})

    def take(self, now_s: float) -> bytes:
        replies, self._replies = self._replies, []
        return "".join([json.dumps(reply) + "\n" for reply in replies]).encode()
