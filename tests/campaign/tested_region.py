"""The engine's tested region, worked out from the map's CSV alone."""

import csv
from collections import defaultdict

import numpy as np


class TestedRegion:
    """Limits are linear between tested loads, and then between tested speeds."""

    __test__ = False

    def __init__(self, path):
        self._sparks = defaultdict(lambda: defaultdict(list))
        with open(path, newline="") as file:
            for row in csv.DictReader(file):
                rpm, bar = float(row["speed_rpm"]), float(row["bmep_bar"])
                self._sparks[rpm][bar].append(float(row["spark_deg"]))
        self.speeds = sorted(self._sparks)
        self._lines = []
        for rpm in self.speeds:
            loads = sorted(self._sparks[rpm])
            sweeps = [self._sparks[rpm][bar] for bar in loads]
            self._lines.append((loads, [*map(min, sweeps)], [*map(max, sweeps)]))

    def loads(self, rpm):
        return [
            np.interp(rpm, self.speeds, [loads[end] for loads, _, _ in self._lines])
            for end in (0, -1)
        ]

    def sparks(self, rpm, bar):
        return [
            np.interp(rpm, self.speeds, [np.interp(bar, ln[0], ln[end]) for ln in self._lines])
            for end in (1, 2)
        ]
