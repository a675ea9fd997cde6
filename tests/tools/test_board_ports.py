import errno
import io
from contextlib import closing

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from nearfar.core.errors import InputError
from nearfar_tools.boards import BoardError, ports
from nearfar_tools.boards.remote import Remote


@pytest.fixture
def plugged(monkeypatch):
    """Sets which ports the computer seems to have: (device, USB socket), or None for no USB."""

    def plug(*listed):
        found = [ListPortInfo(device, skip_link_detection=True) for device, _ in listed]
        for port, (_, location) in zip(found, listed, strict=True):
            port.vid, port.serial_number, port.location = location and 0x10C4, "0001", location
        monkeypatch.setattr(ports, "comports", lambda: found)

    return plug


def test_the_one_usb_port_is_taken(plugged):
    plugged(("builtin", None))
    with pytest.raises(InputError, match="no board is plugged in"):
        ports.choose_port()
    plugged(("builtin", None), ("board0", "1-1"))
    assert ports.choose_port() == "board0"


def test_with_several_a_person_is_asked_and_a_script_is_told(plugged, monkeypatch):
    plugged(("board0", "1-1"), ("board1", "1-2"))
    keyboard = io.StringIO("0\nx\n3\n2\n")
    monkeypatch.setattr("sys.stdin", keyboard)
    with pytest.raises(InputError, match=r"board0.*board1.*--port"):
        ports.choose_port()
    keyboard.isatty = lambda: True
    assert ports.choose_port() == "board1"


def test_a_port_is_followed_to_its_new_name(plugged):
    plugged(("board0", "1-1"), ("board1", "1-2"))
    port = ports.Port("board0")
    plugged(("board0", "1-2"), ("board2", "1-1"))
    assert port.locate() == "board2"


def test_a_board_that_is_away_is_not_confused_with_one_that_took_its_name(plugged, silent_port):
    plugged((silent_port, "1-1"))
    remote = Remote(ports.Port(silent_port), 0.2)
    plugged((silent_port, "1-2"))
    with pytest.raises(BoardError, match="did not come back"):
        remote.open(wait_s=0.2)


def test_a_busy_port_has_its_fix_named(silent_port):
    with serial.Serial(silent_port, exclusive=True), pytest.raises(InputError) as caught:
        Remote(ports.Port(silent_port), 1).open()
    assert "another program" in caught.value.cause
    assert "nearfar serve" in caught.value.fix


def test_a_missing_permission_has_its_fix_named(silent_port, monkeypatch):
    def refuse(*_):  # root may open anything, so file modes cannot show this
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial.serialposix.os, "open", refuse)
    with pytest.raises(InputError, match=r"no permission.*sudo usermod -aG \w+ \$USER"):
        Remote(ports.Port(silent_port), 1).open()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "no such port"), ("file", "does not open as"), ("nope://x", "does not open as")],
)
def test_what_is_no_port_is_refused(name, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("kept")
    with pytest.raises(InputError, match=cause):
        Remote(ports.Port(name), 1).open()
    assert (tmp_path / "file").read_text() == "kept"


def test_a_silent_port_times_out_without_a_word_from_mpremote(silent_port, capsys):
    with closing(Remote(ports.Port(silent_port), 0.2)) as remote:
        remote.open()
        with pytest.raises(BoardError, match=r"no MicroPython answered within 0\.2 s.*--runtime"):
            remote.break_in()
        with pytest.raises(BoardError, match="stopped answering while copying a"):
            remote.write_file("a", b"secret")
    assert capsys.readouterr() == ("", "")
