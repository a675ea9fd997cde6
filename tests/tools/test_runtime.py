"""`flash --runtime`, on the virtual board's bootloader and on esptool with no chip behind it."""

import subprocess
from contextlib import closing
from types import SimpleNamespace

import pytest

from nearfar.core.errors import InputError
from nearfar_sim.board.virtual import VirtualBoard
from nearfar_tools.boards import BoardError, ports, runtime
from nearfar_tools.boards.remote import Remote
from nearfar_tools.boards.runtime import install_runtime, read_image
from support.images import ABSOLUTE, RP2350, esp_bin, uf2


@pytest.fixture(autouse=True)
def no_real_boards(monkeypatch, tmp_path):
    monkeypatch.setattr(ports, "comports", list)
    monkeypatch.setattr(runtime, "_MOUNT_POINTS", (f"{tmp_path}/*/drive",))


@pytest.fixture
def image(tmp_path):
    def image(content):
        (tmp_path / "image").write_bytes(content)
        return read_image(tmp_path / "image")

    return image


def drive(folder, board_id="RPI-RP2"):
    (folder / "drive").mkdir(parents=True)
    (folder / "drive" / "INFO_UF2.TXT").write_text(f"UF2 Bootloader v3.0\nBoard-ID: {board_id}\n")
    return folder / "drive"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no image"),
        (b"<!DOCTYPE html>", "no image"),
        (uf2()[:-512], "cut short"),
        (uf2()[:9], "cut short"),
        (uf2(family=0xC47E5767), "not for a Pico"),
        (esp_bin(99, 0), "no image"),
        (esp_bin(0, 0), "no partition table"),
    ],
    ids=range(7),
)
def test_a_wrong_file_is_refused(image, content, message):
    with pytest.raises(InputError, match=message):
        image(content)


def test_a_running_board_is_sent_to_its_bootloader_and_no_other_drive_is_touched(
    micropython, image, tmp_path
):
    other = drive(tmp_path / "other")
    with VirtualBoard(tmp_path / "board") as board:
        found = install_runtime(image(uf2()), str(board.port), None, 60, print)
        with closing(Remote(ports.Port(found), 60)) as remote:
            remote.break_in()
            assert remote.ask("import machine\nprint(machine.reset_cause())", "asking") == 1
    assert [path.name for path in other.iterdir()] == ["INFO_UF2.TXT"]


def test_a_blank_pico_is_found_by_its_drive_and_then_by_its_new_port(
    micropython, image, tmp_path, monkeypatch
):
    def plugged():
        devices = ["another board"] + [str(board.port)] * board.port.exists()
        return [SimpleNamespace(device=device) for device in devices]

    monkeypatch.setattr(runtime, "usb_ports", plugged)
    with VirtualBoard(tmp_path / "board", blank=True) as board:
        assert install_runtime(image(uf2()), None, None, 60, print) == str(board.port)


def test_drives_that_are_absent_several_or_of_another_chip_are_refused(image, tmp_path):
    pico_2 = image(uf2(ABSOLUTE, 2)[:512] + uf2(RP2350))
    with pytest.raises(InputError, match="BOOTSEL"):
        install_runtime(pico_2, None, None, 1, print)
    drive(tmp_path / "a")
    with pytest.raises(InputError, match=r"for RP2350, and .* is RPI-RP2"):
        install_runtime(pico_2, None, None, 1, print)
    named = drive(tmp_path / "b", "RP2350")
    with pytest.raises(InputError, match=r"several.*--drive"):
        install_runtime(pico_2, None, None, 1, print)
    assert not list(tmp_path.rglob("*.uf2"))
    with pytest.raises(BoardError, match="did not take the image"):
        install_runtime(pico_2, None, named, 0.2, print)
    assert (named / "micropython.uf2").read_bytes() == pico_2.path.read_bytes()


@pytest.mark.parametrize(
    ("chip_id", "chip", "offset"), [(0, "esp32", 0x1000), (5, "esp32c3", 0), (9, "esp32s3", 0)]
)
def test_esptool_is_given_the_chips_own_offset(
    image, silent_port, monkeypatch, chip_id, chip, offset
):
    def run(command, timeout, **_):
        commands.append(" ".join(command))
        raise subprocess.TimeoutExpired(command, timeout)

    commands, found = [], image(esp_bin(chip_id, offset))
    monkeypatch.setattr(runtime.subprocess, "run", run)
    with pytest.raises(BoardError, match="did not finish within 20 s"):
        install_runtime(found, silent_port, None, 1, print)
    after = "" if chip == "esp32" else " --after watchdog-reset"
    assert commands[0].endswith(
        f"--chip {chip} --port {silent_port}{after} write-flash --erase-all {offset:#x} "
        f"{found.path}"
    )


def test_the_real_esptool_takes_the_arguments_and_its_failure_is_one_message(
    image, silent_port, tmp_path, monkeypatch
):
    (tmp_path / "esptool.cfg").write_text("[esptool]\nconnect_attempts = 1\n")
    monkeypatch.setenv("ESPTOOL_CFGFILE", str(tmp_path / "esptool.cfg"))
    with pytest.raises(BoardError, match=r"esptool failed: .*Failed to connect.*BOOT button"):
        install_runtime(image(esp_bin(5, 0)), silent_port, None, 5, print)
