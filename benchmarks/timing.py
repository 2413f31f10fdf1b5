"""Medians of whole processes and of calls, taken turn about with their baselines."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

NHPGRID = [sys.executable, "-m", "nhpgrid"]
Command = Sequence[str | Path]

# Linux gives a child its parent's peak memory to start with, so a small process stands between.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float = float("nan")
    earlier_seconds: float = float("nan")
    """Of the same job in an earlier release."""


def data_folder() -> Path:
    if "NHPGRID_TEST_DATA" not in os.environ:
        sys.exit("Set NHPGRID_TEST_DATA to the folder of reference data.")
    return Path(os.environ["NHPGRID_TEST_DATA"]).resolve()


def process(command: Command, **options: Any) -> Callable[[], Cost]:
    def run() -> Cost:
        done = subprocess.run(
            [sys.executable, "-c", _MEASURE, *command], capture_output=True, text=True, **options
        )
        if done.returncode:
            sys.exit(done.stderr)
        return Cost(*map(float, done.stdout.split()))

    return run


def call(function: Callable[[], object]) -> Callable[[], Cost]:
    def run() -> Cost:
        start = time.perf_counter()
        function()
        return Cost(time.perf_counter() - start)

    return run


def medians(repeats: int, *jobs: Callable[[], Cost]) -> list[Cost]:
    """After one round that is not counted."""
    rounds = [[job() for job in jobs] for _ in range(repeats + 1)][1:]
    return [
        Cost(*map(statistics.median, zip(*map(astuple, costs), strict=True)))
        for costs in zip(*rounds, strict=True)
    ]
