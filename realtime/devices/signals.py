"""From the bench file's names to signals of the DBCs."""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from dbc.checksums import checksum_named, e2e_profile_1
from dbc.database import Database, DbcError, Message
from dbc.field import Field
from dbc.protection import Counter, Protection, Seal
from policy.spelling import did_you_mean
from realtime.config.buses import MessageOptions
from realtime.config.mapping import Output
from realtime.config.settings import Settings, SetupError
from realtime.devices.dbc_cache import kept_contents_of


class Located(NamedTuple):
    bus: int
    message: Message
    field: Field


class SignalFinder:
    def __init__(self, settings: Settings, dbc_texts: Mapping[str, str]) -> None:
        self._settings = settings
        self.databases: list[Database] = []
        self._unused: list[str] = []
        for name, bus in settings.buses.items():
            try:
                texts = {file: dbc_texts[file] for file in bus.dbc}
                self.databases.append(Database(texts, kept_contents_of))
            except DbcError as error:
                raise SetupError(f"buses.{name}.dbc", str(error)) from error

    @property
    def warnings(self) -> list[str]:
        return [each for database in self.databases for each in database.warnings] + self._unused

    def bus_number(self, key: str, name: str) -> int:
        names = list(self._settings.buses)
        if name not in names:
            raise SetupError(key, f"there is no bus {name!r}. The buses are: {', '.join(names)}")
        return names.index(name)

    def locate(self, key: str, reference: str, bus: str | None) -> Located:
        numbers = [self.bus_number(key, bus)] if bus else range(len(self.databases))
        found = [(n, *match) for n in numbers for match in self.databases[n].matches(reference)]
        if not found:
            known = [name for n in numbers for name in self.databases[n].signal_names()]
            hint = did_you_mean(reference, known)
            flaws = [each for n in numbers for each in self.databases[n].warnings]
            flaws = [each for each in flaws if any(word in each for word in reference.split("."))]
            hint = f" {flaws[0]}" if flaws else hint
            raise SetupError(key, f"no DBC has the signal {reference}.{hint}")
        if len(found) > 1:
            buses = list(self._settings.buses)
            each = ", ".join(f"{m.name}.{signal.name} on {buses[n]}" for n, m, signal in found[:4])
            raise SetupError(key, f"{reference} could be {each}. Name the message and the `bus`.")
        number, message, signal = found[0]
        try:
            return Located(number, message, Field(message, signal))
        except DbcError as error:
            raise SetupError(key, str(error)) from error

    def sibling(self, key: str, located: Located, reference: str) -> Located:
        """A signal on the same bus; a bare name is looked for in the same message first."""
        if any(signal.name == reference for signal in located.message.signals):
            reference = f"{located.message.name}.{reference}"
        return self.locate(key, reference, list(self._settings.buses)[located.bus])

    def options(self, message: Message) -> MessageOptions:
        return self._settings.messages.get(message.name) or MessageOptions()

    def message(self, name: str) -> tuple[int, Message]:
        """The bus and the message of an entry of `[messages]`."""
        key, bus = f"messages.{name}", self._settings.messages[name].bus
        numbers = [self.bus_number(f"{key}.bus", bus)] if bus else range(len(self.databases))
        found = [(n, m) for n in numbers for m in self.databases[n].messages if m.name == name]
        if not found:
            known = [message.name for n in numbers for message in self.databases[n].messages]
            raise SetupError(key, f"no DBC has this message.{did_you_mean(name, known)}")
        if found[0][0] != found[-1][0] and self._settings.messages[name].sending_keys:
            raise SetupError(key, "several buses have this message. Name the `bus`.")
        return found[0]

    def field(self, message: Message, name: str) -> Field:
        by_name = {signal.name: signal for signal in message.signals}
        if (signal := by_name.get(name.removeprefix(f"{message.name}."))) is None:
            raise DbcError(f"{message.name} has no signal {name}.{did_you_mean(name, by_name)}")
        return Field(message, signal)

    def protection(self, message: Message) -> Protection:
        """A new one, since each sender and receiver keeps its own count."""
        try:
            return self._protection(message, self.options(message))
        except DbcError as error:
            raise SetupError(f"messages.{message.name}", str(error)) from error

    def check_options(self, received: Container[str], outputs: Iterable[Output]) -> None:
        """A misspelt name, or a message that nothing uses, must not pass for protection."""
        places = (self.locate("outputs", o.signal or "", o.bus) for o in outputs if o.on_can)
        sent = {place.message.name for place in places}
        self._unused = []
        for name, options in self._settings.messages.items():
            if name not in received and name not in sent and not options.sending_keys:
                self.message(name)
                self._unused.append(
                    f"messages.{name} does nothing: no role is in it, and it has no `period_s`."
                )

    def _protection(self, message: Message, options: MessageOptions) -> Protection:
        counter_name, crc_name = options.counter, options.crc
        checksum = checksum_named(options.checksum, did_you_mean) if options.checksum else None
        if options.data_id is not None:
            checksum = e2e_profile_1(options.data_id)
            counter_name, crc_name = counter_name or "Counter", crc_name or "Crc"
        counter = seal = None
        if checksum:
            seal = Seal(self.field(message, crc_name or ""), checksum, message.length)
        if counter_name:
            counts = checksum.counts if checksum else None
            counts = options.counter_max + 1 if options.counter_max else counts
            counter = Counter(self.field(message, counter_name), counts, options.max_counter_step)
        return Protection(message.length, counter, seal)
