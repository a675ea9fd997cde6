"""The time from starting `nearfar` to its exit, for commands that only print."""

import os
import statistics
import subprocess
import sys
import time

_COMMANDS = {
    "python": ["-c", "pass"],
    "nearfar --version": ["-m", "nearfar_tools", "--version"],
    "nearfar --help": ["-m", "nearfar_tools", "--help"],
    "nearfar score --help": ["-m", "nearfar_tools", "score", "--help"],
}


def measure(repeats: int) -> dict[str, dict[str, float]]:
    """The commands take turns, so that a busy spell slows them all alike."""
    wall_s: dict[str, list[float]] = {name: [] for name in _COMMANDS}
    cpu_s = dict.fromkeys(_COMMANDS, 0.0)
    for _ in range(repeats):
        for name, arguments in _COMMANDS.items():
            start_s, start_cpu_s = time.perf_counter(), _children_cpu_s()
            subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
            wall_s[name].append(time.perf_counter() - start_s)
            cpu_s[name] += (_children_cpu_s() - start_cpu_s) / repeats
    return {
        name: {"median_s": statistics.median(times), "best_s": min(times), "cpu_s": cpu_s[name]}
        for name, times in wall_s.items()
    }


def _children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system
