"""Exported C, compiled strictly and driven through a pipe."""

import struct
import subprocess

import numpy as np

from policy.model.catalyst import CatalystModel
from policy.model.point import Point
from policy.rollout import rollout

_WARNINGS = "all extra conversion shadow cast-qual undef strict-prototypes missing-prototypes error"
STRICT = ["-std=c99", "-pedantic", *(f"-W{name}" for name in _WARNINGS.split())]
SANITIZED = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
PER_UNIT = np.array([1, 100, 100])

_DRIVER = r"""
#include <stdio.h>
#include <string.h>
#include "policy.h"

int main(void)
{
    static policy_filter filter;
    int16_t in[7];
    while (fread(in, sizeof in, 1, stdin) == 1) {
        policy_point point;
        memcpy(&point, in + 1, sizeof point);
        switch (in[0]) {
        case 0: point = policy_step(&filter, in + 1); break;
        case 1: point = policy_lookup(in + 1); break;
        case 2: point = policy_clamp(point); break;
        case 3: policy_reset(&filter); break;
        default: memset(&filter, in[1], sizeof filter);
        }
        fwrite(&point, sizeof point, 1, stdout);
        fflush(stdout);
    }
    return 0;
}
"""


def gcc(folder, *arguments):
    done = subprocess.run(["gcc", *STRICT, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def section_bytes(folder, name="policy.c"):
    gcc(folder, "-Os", "-c", f"./{name}", "-o", "sized.o")
    listed = subprocess.check_output(["size", "-A", "sized.o"], cwd=folder, text=True)
    rows = (line.split() for line in listed.splitlines() if line.startswith("."))
    return {section: int(size) for section, size, _ in rows}


class Ecu:
    """The folder's policy.c. A sanitizer's finding ends the process, which fails the next call."""

    def __init__(self, folder):
        (folder / "driver.c").write_text(_DRIVER)
        gcc(folder, *SANITIZED, "driver.c", "policy.c", "-o", "driver")
        self._process = subprocess.Popen(
            [folder / "driver"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env={"ASAN_OPTIONS": "detect_leaks=0"},
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate()
        assert self._process.returncode == 0

    def step(self, counts):
        return self._ask(0, counts)

    def lookup(self, counts):
        return self._ask(1, counts)

    def clamp(self, counts):
        return self._ask(2, counts)

    def reset(self):
        self._ask(3, [])

    def corrupt(self, byte):
        self._ask(4, [byte])

    def run(self, policy, six, duration_s=60.0):
        """In closed loop with the policy's model."""
        model = CatalystModel(policy.catalyst)
        self.reset()
        start = model.state_from_six(six)
        return rollout(
            model, policy.engine_map, lambda _, x: self.step(np.rint(10 * x)), start, duration_s
        )

    def _ask(self, what, counts):
        self._process.stdin.write(struct.pack("7h", what, *map(int, [*counts, *[0] * 6][:6])))
        speed, load, spark = struct.unpack("3h", self._process.stdout.read(6))
        return Point(float(speed), load / 100, spark / 100)
