"""The nearfar node: MicroPython first, and all but the drivers runs unchanged on CPython."""

VERSION = (0, 2, 0)
VERSION_NUMBER = VERSION[0] << 16 | VERSION[1] << 8 | VERSION[2]
