"""Measurement of a process's wall time and peak memory. Requires Linux or macOS."""

import compileall
import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
FILINGKIT = (sys.executable, "-m", "filingkit")
# An installed copy has its bytecode, as the peers have. A checkout may not.
compileall.compile_dir(ROOT / "filingkit", quiet=1)


def measure_process(*command: object, runs: int = 3) -> tuple[float, float]:
    """Return the minimum wall time in seconds and the peak memory in MB, over `runs` runs."""
    times, peaks = [], []
    for _ in range(runs):
        start = time.perf_counter()
        process = subprocess.Popen([str(argument) for argument in command], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        times.append(time.perf_counter() - start)
        peaks.append(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
        if os.waitstatus_to_exitcode(status) not in (0, 1):
            raise SystemExit(f"{command} failed")
    return min(times), max(peaks)


def measure_interleaved(*commands: tuple[object, ...], rounds: int = 5) -> list[tuple[float, float]]:
    """Return `measure_process` for each command. Runs are interleaved, because a shared machine's speed drifts."""
    runs = [[measure_process(*command, runs=1) for command in commands] for _ in range(rounds)]
    return [
        (min(seconds for seconds, _ in samples), max(peak for _, peak in samples))
        for samples in zip(*runs, strict=True)
    ]


def build_python_command(code: str) -> tuple[str, ...]:
    return sys.executable, "-c", code
