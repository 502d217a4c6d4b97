"""Compiles the loop's kernels into numba's cache."""

from tests.realtime.harness import Harness

if __name__ == "__main__":
    Harness().tick()
