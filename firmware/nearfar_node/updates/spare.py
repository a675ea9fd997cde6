"""The folder that is not running, which an update fills. Only a node's own files can be reached.

What takes long is a generator that yields between files, so that the node goes on reporting.
"""

import os
from hashlib import sha256

from nearfar_node.config import CONFIG_FILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_PACKAGE = "nearfar_node"
_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789_."
_MAX_PATH_BYTES = 80
_MAX_DEPTH = 4
_RESERVE_BYTES = 32_768  # a flash too full for the boot number would stop the old files too
_IS_FOLDER = 0x4000


def digest_line(path: str, content_digest: bytes) -> bytes:
    """The digest of a set of files is the SHA-256 of these, in the order of their paths."""
    return path.encode() + b"\0" + content_digest


class Spare:
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def clear(self, needed_bytes: int) -> "Iterator[None]":
        for path, is_folder in reversed(self._entries()):
            yield
            (os.rmdir if is_folder else os.remove)(self._folder + path)
        figures = os.statvfs("/")
        lacking_bytes = needed_bytes + _RESERVE_BYTES - figures[0] * figures[4]
        if lacking_bytes > 0:
            raise ValueError("its flash lacks %d kB" % (lacking_bytes // 1000 + 1))

    def write(self, path: str, offset: int, data: bytes) -> None:
        """Start a file, or add to its end. Data that is there already is not added again."""
        _check_path(path)
        path = self._folder + path
        if offset == 0:
            parts = path.split("/")
            for depth in range(1, len(parts)):
                if _stat("/".join(parts[:depth])) is None:
                    os.mkdir("/".join(parts[:depth]))
        elif os.stat(path)[6] == offset + len(data):
            return
        elif os.stat(path)[6] != offset:
            raise ValueError("a piece is out of order")
        with open(path, "ab" if offset else "wb") as file:
            file.write(data)

    def verify(self, wanted: bytes) -> "Iterator[None]":
        """Read every file back. Raises unless they are exactly those of the digest `wanted`."""
        whole = sha256()
        for path, is_folder in self._entries():
            if not is_folder:
                yield
                content = sha256()
                with open(self._folder + path, "rb") as file:
                    while block := file.read(512):
                        content.update(block)
                whole.update(digest_line(path, content.digest()))
        if whole.digest() != wanted:
            raise ValueError("the files that it holds do not match their hash")

    def _entries(self) -> "list[tuple[str, bool]]":
        """(path, is a folder), sorted."""
        entries = []
        for name in (CONFIG_FILE, _PACKAGE):
            found = _stat(self._folder + name)
            if found:
                entries.append((name, bool(found[0] & _IS_FOLDER)))
        for path, is_folder in entries:  # which grows meanwhile
            if is_folder:
                # A stat for each would take a littlefs far longer.
                for entry in _list(self._folder + path):
                    entries.append((path + "/" + entry[0], entry[1] == _IS_FOLDER))
        return sorted(entries)


def _list(folder: str) -> "Iterator[tuple[Any, ...]]":
    return os.ilistdir(folder)  # type: ignore[attr-defined, no-any-return, unused-ignore]


def _stat(path: str) -> "Any":
    try:
        return os.stat(path)
    except OSError as error:
        if error.errno != 2:
            raise
        return None


def _check_path(path: str) -> None:
    parts = path.split("/")
    plain = all(part and part[0] != "." and not part.strip(_LETTERS) for part in parts)
    ours = path == CONFIG_FILE or (parts[0] == _PACKAGE and 1 < len(parts) <= _MAX_DEPTH)
    if not (plain and ours and len(path) <= _MAX_PATH_BYTES):
        raise ValueError("that is no file of a node")
