"""The real drivers on fakes of each port's peripherals."""

import dis
import functools
import io
import itertools
import sys

import numpy as np
import pytest

from nearfar_node.sensors import KINDS, make_sensor
from nearfar_node.signs import CLOSER, FARTHER, NOTHING, STEADY
from support.peripherals import run, tapes
from support.peripherals.board import MACHINES


@functools.cache
def passing(kind):
    return tapes.passing({"kind": kind})


def start(kind, chip="rp2", tape=None, version=(1, 26), **settings):
    stream = io.BytesIO(passing(kind) if tape is None else tape)
    return run.start({"kind": kind, **settings}, chip, stream, version=version)


def signs(board, sensor, duration_ms):
    return [decision and decision[0] for decision in run.play(board, sensor, duration_ms)]


@pytest.mark.parametrize("chip", MACHINES)
@pytest.mark.parametrize("kind", ["radar-iq", "mic", "mic-i2s", "ld2450", "ble"])
def test_the_default_pins_work_on_every_chip(kind, chip):
    board, sensor = start(kind, chip)
    assert CLOSER in signs(board, sensor, 4500)
    sensor.close()
    assert board.device is None


@pytest.mark.parametrize("kind", KINDS)
def test_invert_swaps_closer_and_farther_alone(kind):
    usual = signs(*start(kind), 4500)
    assert CLOSER in usual
    swapped = [{CLOSER: FARTHER, FARTHER: CLOSER}.get(sign, sign) for sign in usual]
    assert signs(*start(kind, invert=True), 4500) == swapped


@pytest.mark.parametrize(
    ("kind", "chip", "settings", "message"),
    [
        ("mic", "esp32", {"pin": 25}, "pin 25 cannot sample on the ESP32: use 32 to 39"),
        ("mic", "esp32c3", {"pin": 5}, "use 0 to 4"),
        ("mic", "esp32s3", {"pin": 11}, "use 1 to 10"),
        ("radar", "rp2", {"pin": 0}, "use 26 to 28"),
        ("radar-iq", "rp2", {"i_pin": 27}, "q_pin is 27, as another pin is"),
        ("tone", "rp2", {"ws_pin": 13}, r"sck_pin \+ 1, which is 11"),
        ("ld2410", "esp32", {"rx_pin": 4}, "are the same"),
    ],
)
def test_a_pin_that_cannot_work_is_named(kind, chip, settings, message):
    with pytest.raises(ValueError, match=message):
        start(kind, chip, b"", **settings)


@pytest.mark.parametrize(
    ("name", "pin"),
    [("ESP32-D0WD", 34), ("ESP32-PICO-D4", 34), ("ESP32-C3FH4", 3), ("ESP32-S3 compatible", 4)],
)
def test_a_chip_is_known_however_its_board_spells_it(monkeypatch, name, pin):
    monkeypatch.setitem(MACHINES, "esp32", f"A board with {name}")
    assert start("mic", "esp32", b"")[0].converters[0].pin == pin


def test_an_unknown_chip_needs_its_pins_set(monkeypatch):
    monkeypatch.setitem(MACHINES, "esp32", "A board with ESP32C6")
    with pytest.raises(ValueError, match="pin has no default on the ESP32C6"):
        start("mic", "esp32", b"")


@pytest.mark.parametrize(
    ("chip", "version", "hard"),
    [("rp2", (1, 26), True), ("rp2", (1, 25), False), ("esp32", (1, 26), False)],
)
def test_a_pause_loses_samples_only_on_a_soft_timer_and_is_counted(chip, version, hard):
    board, sensor = start("radar-iq", chip, version=version)
    assert board.device.hard is hard
    signs(board, sensor, 1000)
    board.stall(30)
    assert signs(board, sensor, 500) == [CLOSER] * 5
    assert sensor.overruns == (0 if hard else 1)


@pytest.mark.parametrize("kind", ["radar-iq", "tone", "ld2450"])
def test_a_long_absence_of_the_loop_leaves_no_stale_sign(kind):
    board, sensor = start(kind)
    assert signs(board, sensor, 2500)[-1] == CLOSER
    board.sleep_ms(2500)
    later = signs(board, sensor, 1000)
    assert CLOSER not in later and later[-1] == FARTHER
    assert sensor.overruns > 0


def test_i2s_starts_again_after_a_lost_callback():
    board, sensor = start("tone")
    signs(board, sensor, 1000)
    board.busy = True
    for _ in range(8):
        board.schedule(None)
    board.stall(40)
    assert signs(board, sensor, 1500)[-1] == CLOSER
    assert sensor.overruns == 1


@pytest.mark.parametrize("chip", ["rp2", "esp32"])
def test_i2s_loses_nothing_while_garbage_is_collected(chip):
    board, sensor = start("tone", chip)
    signs(board, sensor, 1000)
    board.stall(40)
    signs(board, sensor, 100)
    assert board.device.lost == 0


def test_an_i2s_microphones_waking_noise_is_not_heard():
    board, sensor = start("mic-i2s")
    assert signs(board, sensor, 500) == [None] * 5
    assert sensor.clipped == 0


@pytest.mark.parametrize("kind", ["radar-iq", "mic", "mic-i2s", "tone", "ld2450", "ld2410"])
def test_a_sensor_that_goes_dead_gives_no_report(kind):
    tape = passing(kind)
    heard = signs(*start(kind, tape=tape[: len(tape) // 16 * 4]), 4000)
    assert heard[18] is not None
    assert heard[-5:] == [None] * 5


def test_clipping_and_the_noise_floor_are_reported():
    noise = np.random.default_rng(0).normal(0, np.repeat([100, 3000], 2000)).clip(-2048, 2047)
    board, sensor = start("mic", tape=tapes.samples(noise, "mic"))
    signs(board, sensor, 2000)
    assert sensor.clipped == 50
    assert sensor.noise_floor == pytest.approx(40, abs=3)


@pytest.mark.parametrize(
    ("kind", "baud"), [("ld2450", 256e3), ("ld2410", 256e3), ("ld2415h", 9600)]
)
def test_each_radars_baud_rate(kind, baud):
    assert start(kind, tape=b"")[0].device.baudrate == baud


def test_an_ld2415h_is_told_a_few_times_to_report_both_ways():
    board, sensor = start("ld2415h", tape=b"")
    signs(board, sensor, 10_000)
    assert (board.device.written.hex(" "), board.device.writes) == ("43 46 02 00 01 00 0d 0a", 3)
    board, sensor = start("ld2450", tape=b"")
    signs(board, sensor, 1000)
    assert board.device.writes == 0


@pytest.mark.parametrize("kind", ["radar-iq", "radar", "tone"])
def test_a_sampling_callback_has_no_jump_at_which_to_swallow_a_ctrl_c(kind):
    def note(frame, event, _):
        if event == "call" and "nearfar_node" in frame.f_code.co_filename:
            called.add(frame.f_code)

    called, (board, _) = set(), start(kind)
    sys.setprofile(note)
    try:
        board.sleep_ms(300)
    finally:
        sys.setprofile(None)
    steps = [step for code in called for step in dis.get_instructions(code)]
    assert steps and not any(step.opcode in dis.hasjrel for step in steps)


def test_a_ctrl_c_in_the_bluetooth_callback_is_raised_again_in_the_loop():
    def strike(*_):
        raise KeyboardInterrupt

    board, sensor = start("ble")
    sensor._beacon.matches = strike
    board.sleep_ms(4000)
    with pytest.raises(KeyboardInterrupt):
        sensor.poll(board.ticks_ms())


def test_a_scan_that_ends_is_started_again():
    board, sensor = start("ble")
    board.device.end_scan()
    heard = signs(board, sensor, 4000)
    assert heard[0] is None and heard[-1] == CLOSER


def test_a_board_with_no_bluetooth_says_so():
    board, _ = start("replay")
    sys.modules["bluetooth"] = None
    with pytest.raises(ValueError, match="no Bluetooth"):
        make_sensor({"kind": "ble"}, board)


def test_the_replay_follows_its_script():
    heard = signs(*start("replay", script="n+0-", step_ms=1000), 8000)
    assert heard[4::10] == heard[9::10] == [NOTHING, CLOSER, STEADY, FARTHER] * 2
    assert len(list(itertools.groupby(heard))) <= 12
