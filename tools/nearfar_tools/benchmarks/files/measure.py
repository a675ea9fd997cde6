"""Reading bits files, against `csv.reader` merely splitting the plain one into cells."""

import csv
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np

from nearfar.core.nodes import Nodes
from nearfar.files import read_bits

_NODE_COUNT = 70
_START_MS = 1_780_000_000_000


def measure(rows: int) -> dict[str, dict[str, float]]:
    rng = np.random.default_rng(0)
    nodes = Nodes(rng.uniform(0, 100, (_NODE_COUNT, 2)))
    time_ms = _START_MS + np.arange(rows) * 7  # every time differs, as in an export
    seconds = [f"{ms / 1000:.3f}" for ms in time_ms.tolist()]
    dates = np.datetime_as_string(time_ms.astype("datetime64[ms]"), timezone="UTC").tolist()
    names = rng.choice(nodes.names, rows).tolist()
    signs = rng.choice(["1", "-1", "0", "none"], rows).tolist()
    forms = {
        "plain": ("{},{},{}\n", seconds),
        "every cell quoted": ('"{}","{}","{}"\n', seconds),
        "semicolons, decimal commas": ("{};{};{}\r\n", [s.replace(".", ",") for s in seconds]),
        "ISO dates": ("{},{},{}\n", dates),
    }
    results, baseline_s = {}, 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bits.csv")
        for form, (row, times) in forms.items():
            body = "".join(map(row.format, times, names, signs))
            path.write_text(row.format("time", "node", "sign") + body, newline="")
            baseline_s = baseline_s or _split_only_s(path)
            start_s = time.process_time()
            bits = read_bits(path, nodes)
            taken_s = max(time.process_time() - start_s, 1e-6)
            if len(bits) != rows or np.abs(bits.time_s * 1000 - time_ms).max() > 0.01:
                raise RuntimeError(f"the {form} file was misread")
            results[form] = {"rows_per_s": rows / taken_s, "csv_ratio": taken_s / baseline_s}
    return results


def _split_only_s(path: Path) -> float:
    start_s = time.process_time()
    with open(path, newline="") as stream:
        deque(csv.reader(stream), maxlen=0)
    return max(time.process_time() - start_s, 1e-6)
