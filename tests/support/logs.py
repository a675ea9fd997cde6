"""A walker among eight nodes, as the rows of a log."""

import warnings

import numpy as np

from nearfar.core.nodes import Nodes

NAMES = ["gate", "bins", "shed", "pond", "oak", "back door", "door", "Küche"]
NODES = Nodes([(0, 0), (7, -1), (14, 0), (15, 5), (14, 10), (7, 11), (0, 10), (-1, 5)], NAMES)
START_S = 1_780_210_800  # 2026-05-31T07:00Z


def place(time_s):
    """Round a box at 1 m/s, in 32 s."""
    corners = np.array([(2, 2), (12, 2), (12, 8), (2, 8), (2, 2)])
    along = np.asarray(time_s) % 32
    return np.stack([np.interp(along, [0, 10, 16, 26, 32], axis) for axis in corners.T], axis=-1)


def rows(kind="range", seconds=30, rate_hz=4, ahead_s=0):
    """[time, node's name, value], in time order."""
    time_s = (np.arange(0, seconds, 1 / rate_hz)[:, None] + 0.02 * np.arange(8)).ravel().round(2)
    node = np.arange(len(time_s)) % 8
    now, next_ = (np.hypot(*(place(time_s + ahead_s + s) - NODES.xy[node]).T) for s in (0, 0.01))
    noise = np.random.default_rng(0).normal(size=len(node))
    value = {
        "range": (now + 0.05 * noise).round(2),
        "rssi": (-55 - 20 * np.log10(now) + 2 * noise).round(),
        "level": (80 - 20 * np.log10(now) + noise).round(1),
        "radial_speed": (100 * (next_ - now) + 0.02 * noise).round(2),
        "sign": np.sign(now - next_).astype(int),
    }[kind]
    return [[t, NAMES[n], v] for t, n, v in zip(time_s.tolist(), node, value.tolist(), strict=True)]


def text(header, table):
    return "".join(f"{','.join(map(str, row))}\n" for row in [[header], *table])


def heard(read, *arguments, **options):
    """The result, and the texts of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return read(*arguments, **options), [str(each.message) for each in caught]


def assert_holds(reports, table, start_s=0, within_s=1e-6):
    """`reports` are the rows of `table`, whatever their order."""
    expected = np.array(sorted((NAMES.index(node), t, v) for t, node, v in table))
    order = np.argsort(reports.node, kind="stable")
    value = reports.value if hasattr(reports, "value") else reports.sign
    assert reports.node[order].tolist() == expected[:, 0].tolist()
    np.testing.assert_allclose(reports.time_s[order] - start_s, expected[:, 1], atol=within_s)
    np.testing.assert_allclose(value[order], expected[:, 2], atol=1e-6)
