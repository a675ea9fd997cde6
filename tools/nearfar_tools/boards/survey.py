"""What a board is, and whether the firmware can run on it."""

import ipaddress
import re
import warnings
from dataclasses import dataclass

from nearfar.core.errors import InputError, InputWarning
from nearfar_tools.boards.bundle import Bundle, bundle, compile_sources
from nearfar_tools.boards.node_config import NodeConfig
from nearfar_tools.boards.remote import Remote

OLDEST_RELEASE = (1, 23, 0)
_HANGS_ON_USB = (1, 26, 0)  # on an S2 or S3
_CHIPS = ("rp2", "esp32")
_WITH_MACHINE_CODE = "nearfar_node/ticks.py"
_COMPUTERS = ("linux", "darwin")  # the virtual board
# By bits 10 to 13 of sys.implementation._mpy; the others are no chips of these families.
_ARCHITECTURES = {
    2: "x64",
    4: "armv6m",
    5: "armv7m",
    6: "armv7em",
    7: "armv7emsp",
    10: "xtensawin",
    11: "rv32imc",
}

_DESCRIBE = """
import os, sys
def lacks(module, name):
    try:
        module = __import__(module)
    except ImportError:
        return True
    return name and not hasattr(module, name)
it = sys.implementation
print(repr((it.name, it.version[:3], getattr(it, '_mpy', 0), sys.platform,
    getattr(it, '_machine', ''), [need for need in %r if lacks(*need)])))
"""


@dataclass(frozen=True)
class Survey:
    implementation: str
    release: tuple[int, ...]
    mpy: int
    platform: str
    machine: str
    lacking: list[tuple[str, str]]

    @property
    def architecture(self) -> str | None:
        """None on a build that cannot load machine code. It still runs bytecode."""
        return _ARCHITECTURES.get(self.mpy >> 10 & 0xF)

    @property
    def virtual(self) -> bool:
        return self.platform in _COMPUTERS

    def __str__(self) -> str:
        release = ".".join(map(str, self.release))
        return f"MicroPython {release} on {self.machine} ({self.architecture or 'bytecode only'})"

    def check(self, port: object) -> None:
        """Raise if this board cannot run the firmware."""
        newer = "Install a current MicroPython for this board with --runtime IMAGE"
        if self.implementation != "micropython":
            raise InputError(port, f"it runs {self.implementation}, not MicroPython", newer)
        if self.platform not in _CHIPS + _COMPUTERS:
            raise InputError(
                port, f"the board is of the {self.platform} family", "Use a Pico or ESP32"
            )
        if self.release < OLDEST_RELEASE:
            oldest = ".".join(map(str, OLDEST_RELEASE))
            raise InputError(port, f"it runs {self}, and nearfar needs {oldest} or later", newer)
        if self.release == _HANGS_ON_USB and re.search("ESP32-?S[23]", self.machine.upper()):
            cause = f"{self} hangs for ever on a write to USB with no computer there"
            raise InputError(port, cause, "Install 1.26.1 or later with --runtime IMAGE")
        if ("network", "") in self.lacking:
            raise InputError(
                port,
                f"{self} has no Wi-Fi",
                "Use --link usb; on a Pico W, install the Pico W's UF2",
            )
        if self.lacking:
            names = ", ".join(".".join(filter(None, need)) for need in self.lacking)
            raise InputError(
                port,
                f"{self} lacks {names}",
                "Choose another sensor, or install another MicroPython with --runtime IMAGE",
            )

    def check_config(self, port: object, config: NodeConfig) -> None:
        host = config.link.get("host")
        if host and not self.virtual and ipaddress.IPv4Address(host).is_loopback:
            raise InputError(
                port,
                f"to a board, {host} is the board itself",
                "Give --host, or set host under [board], to this computer's address on the Wi-Fi",
            )
        if config.link.get("country") and self.platform == "esp32":
            text = "MicroPython ignores country on an ESP32. Keep the network on channels 1 to 11."
            warnings.warn(text, InputWarning, stacklevel=2)

    def compile(self, port: object, config: NodeConfig) -> dict[str, bytes]:
        """The firmware that this board needs, as bytecode unless it can load the machine code."""
        architecture = self.architecture if config.entries.get("machine_code", True) else None
        (sample,) = compile_sources([_WITH_MACHINE_CODE], architecture).values()
        self.check_loads(port, sample)
        if (
            sample[2] & 3 != self.mpy >> 8 & 3
        ):  # the sub-version, on which only machine code depends
            architecture = None
        return compile_sources(bundle(config.entry_modules).sources, architecture)

    def check_loads(self, port: object, compiled: bytes) -> None:
        """Raise if this board's .mpy format is not the one that mpy-cross wrote."""
        if self.mpy & 0xFF != compiled[1]:
            release = ".".join(map(str, self.release[:2]))
            raise InputError(
                port,
                f"it loads .mpy format {self.mpy & 0xFF}, and mpy-cross writes {compiled[1]}",
                f"Install the matching compiler with `pip install 'mpy-cross=={release}.*'`",
            )


def survey(remote: Remote, firmware: Bundle) -> Survey:
    return Survey(*remote.ask(_DESCRIBE % (firmware.needs,), "asking what it is"))
