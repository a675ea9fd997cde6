import csv
import io

import numpy as np
import pytest
import soundfile

from nearfar.core.nodes import Nodes
from nearfar.core.reports import FARTHER
from nearfar.files import read_bits


@pytest.fixture
def approach(tmp_path):
    phase = 2 * np.pi * 200 * np.arange(4000) / 2000
    soundfile.write(
        tmp_path / "gate.wav", np.column_stack([np.cos(phase), np.sin(phase)]) / 2, 2000
    )
    return tmp_path / "gate.wav"


def test_a_wav_becomes_a_bits_file(nearfar_command, approach, tmp_path):
    flags = ["--sensor", "radar-iq", "--set", "invert=true", "--window-s", 0.5]
    result = nearfar_command("detect", approach, *flags, "-o", tmp_path / "bits.csv")
    assert (result.returncode, result.stdout) == (0, ""), result.stderr
    bits = read_bits(tmp_path / "bits.csv", Nodes([(0, 0)], ["gate"]))
    assert bits.sign.tolist() == [FARTHER] * 20
    assert set(bits.window_s) == {0.5}


def test_readings_from_standard_input(nearfar_command):
    rows = [f"{n / 10},a,{9 - n / 10}\n{n / 10},b,{1 + n / 10}\n" for n in range(50)]
    text = "time,node,range\n" + "".join(rows)
    result = nearfar_command("detect", "-", "--invert", "--sensor", "ble", input=text)
    said = {(row["node"], int(row["sign"])) for row in csv.DictReader(io.StringIO(result.stdout))}
    assert said == {("a", -1), ("b", 1)}
    assert "--sensor has no effect" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "low_hz"], "Write it like"),
        (["--set", "low_hz=high"], "low_hz must be a whole number"),
        (["--sensor", "sonar"], "Use one of mic"),
    ],
)
def test_bad_flags_get_one_message(nearfar_command, approach, flags, message):
    result = nearfar_command("detect", approach, *flags)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr and "Traceback" not in result.stderr
