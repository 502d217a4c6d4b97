"""One connection to a broker, on an event loop of its own, so that nothing of it outlives it."""

import asyncio
import logging
import secrets
import ssl
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from realtime.telemetry.commands import MAX_COMMAND_BYTES
from realtime.telemetry.settings import MqttSettings

TIMEOUT_S = 3.0  # for any answer from the broker
KEEPALIVE_S = 5  # the broker sends the will after 1.5 times this much silence

_QUIET = logging.Logger("mqtt", logging.CRITICAL)  # failures become warnings of the run


@dataclass(frozen=True)
class Broker:
    settings: MqttSettings
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    # The same for each connection of a run, so that a new one displaces a dead one and its will.
    client_id: str = field(default_factory=lambda: f"lightoff{secrets.token_hex(6)}")

    def __str__(self) -> str:
        return f"{self.settings.host}:{self.settings.broker_port}"

    def connect(self, will: aiomqtt.Will, use: Callable[[aiomqtt.Client], Awaitable[None]]) -> None:
        """Blocks until `use` returns, and raises whatever ends the connection sooner."""
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.get_loop().set_default_executor(_InThisThread())
            runner.get_loop().set_exception_handler(lambda *_: None)
            runner.run(self._connected(will, use))

    async def _connected(
        self, will: aiomqtt.Will, use: Callable[[aiomqtt.Client], Awaitable[None]]
    ) -> None:
        five = self.settings.protocol == "5"
        properties = Properties(PacketTypes.CONNECT)
        properties.MaximumPacketSize = 4 * MAX_COMMAND_BYTES  # the broker drops anything larger
        client = aiomqtt.Client(
            self.settings.host,
            self.settings.broker_port,
            username=self.settings.username,
            password=self.password,
            identifier=self.client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if five else aiomqtt.ProtocolVersion.V311,
            clean_session=None if five else True,  # version 5 starts clean by default
            properties=properties if five else None,
            will=will,
            tls_context=self.tls,
            timeout=TIMEOUT_S,
            keepalive=KEEPALIVE_S,
            logger=_QUIET,
        )
        # Not `async with`: after a failure that would say goodbye, which cancels the will, and
        # a frozen broker would wake to show the cell as online for ever.
        try:
            await client.__aenter__()
            await use(client)
            await client.__aexit__(None, None, None)
        finally:
            client._client._sock_close()  # aiomqtt has no call that only hangs up


class _InThisThread(ThreadPoolExecutor):
    """aiomqtt connects in a pool, and Python's exit would wait there for a silent broker."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments, **named))
        return future
