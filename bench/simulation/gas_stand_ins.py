"""Fits the simulated cell with a bench file's analyzers and gas sensors."""

from collections.abc import Iterable

from dbc.units import conversion
from policy.model.catalyst import SamplePosition
from realtime.config.detectors import Detector
from realtime.config.roles import GAS_ROLES, INPUT_UNITS
from realtime.config.settings import Settings
from sim_stubs.analyzers.ak_line import AkLine
from sim_stubs.analyzers.analyzer import Column
from sim_stubs.cell import Cell
from sim_stubs.settings import AnalyzerSettings

_GASES = list(GAS_ROLES)  # in the order of the simulated analyzer's detectors
_DRIED = ("co", "co2")  # by the simulated analyzer


def analyzer_stub(settings: Settings, cell: Cell, table: str) -> AkLine:
    """It answers in the bench file's order and units, and is as its own `gases` describe it."""
    given, detectors = settings.all_analyzers[table], settings.detectors()
    its = {each.gas: each for each in detectors.values() if each.analyzer == table}
    described = [
        each
        for gas, each in its.items()
        if gas in given.gases or (each.key != gas and each.key in settings.gases)
    ]
    line = cell.instruments.first
    if table != "analyzer" or described or given.position:
        position = _position(settings, next(iter(its.values()))) if its else None
        line = cell.instruments.add(_as_described(cell, described), position)
    columns: list[Column | None] = []
    for gas, unit in zip(given.order, given.units, strict=True):
        if gas == "skip":
            columns.append(None)
            continue
        scale = 1 / conversion(unit, INPUT_UNITS[GAS_ROLES[gas]])[0]
        columns.append(Column(_GASES.index(gas), scale))
        if (basis := _basis(cell, its[gas])) != 1:
            line.analyzer.bases[_GASES.index(gas)] = basis
    line.analyzer.arrange(given.channel, columns)
    return line


def fit_gas_sensors(settings: Settings, cell: Cell) -> None:
    """Gases that are inputs get terminals, for any stub to read."""
    for detector in settings.detectors().values():
        if not detector.analyzer:
            probe = _position(settings, detector), _GASES.index(detector.gas)
            cell.terminals.gases[detector.channel] = cell.instruments.add_sensor(
                _as_described(cell, [detector]), *probe, _basis(cell, detector)
            )


def _position(settings: Settings, detector: Detector) -> SamplePosition | None:
    if detector.position is None and not settings.detectors().switched:
        return SamplePosition.TAILPIPE if "sample_position" in settings.outputs else None
    return detector.position


def _basis(cell: Cell, detector: Detector) -> float:
    """From what the simulated detector reads to wet or dry, and C1 or not, as it is described."""
    dry_to_wet, given = cell.instruments.settings.dry_to_wet, detector.given
    to_wet = dry_to_wet if detector.gas in _DRIED else 1.0
    return to_wet / (dry_to_wet if given.dry else 1.0) / given.carbon_atoms


def _as_described(cell: Cell, detectors: Iterable[Detector]) -> AnalyzerSettings:
    usual = cell.instruments.settings
    keys = {"delays_s": "delay_s", "lags_s": "lag_s", "ranges": "range", "span_gases": "span"}
    changes = {key: list(getattr(usual, key)) for key in keys}
    for detector in detectors:
        for key, its_key in keys.items():
            if (value := getattr(detector.given, its_key)) is not None:
                changes[key][_GASES.index(detector.gas)] = value
    return usual.model_copy(update={key: tuple(values) for key, values in changes.items()})
