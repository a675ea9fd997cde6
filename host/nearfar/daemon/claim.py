"""The two small files that a daemon keeps beside the store: its lock, and the replay marks."""

import io
import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import filelock

from nearfar.core.errors import InputError
from nearfar.ingest.repeats import Marks

_MAGIC = b"nearfar marks "
_HEADER = _MAGIC + b"1\n"
# `running_daemon` holds the lock for a moment, so one refusal proves nothing.
_CLAIM_TRIES, _LOOK_TRIES, _RETRY_S = 50, 4, 0.01


def _open(path: Path) -> io.FileIO:
    def creating(name: str, flags: int) -> int:
        return os.open(name, flags | os.O_CREAT, 0o644)

    try:
        return io.FileIO(path, "r+", opener=creating)
    except OSError as error:
        fix = "Run the daemon as a user who may write to the site's folder"
        raise InputError(path, f"it cannot be written ({error.strerror})", fix) from None


def _lock(file: io.FileIO, tries: int) -> Callable[[], object] | None:
    """How to let go of the lock on `file`; None if another holds it."""
    for _ in range(tries):
        try:
            if filelock.lock_descriptor(file.fileno(), blocking=False):
                return lambda: filelock.unlock_descriptor(file.fileno())
        except OSError:  # a file system with no locks: a marker that names its process must do
            marker = filelock.SoftFileLock(f"{file.name}.held", thread_local=False)
            with suppress(filelock.Timeout):
                marker.acquire(blocking=False)
                return marker.release
        time.sleep(_RETRY_S)
    return None


def running_daemon(store_path: Path) -> dict[str, Any] | None:
    """What the daemon that serves this store says of itself: `pid`, and `http` once it is up."""
    try:
        with io.FileIO(store_path.with_suffix(".lock")) as file:
            if unlock := _lock(file, _LOOK_TRIES):
                unlock()
                return None
            file.seek(1)  # Windows lets no other process read the byte that is locked
            return dict(json.loads(b"{" + file.readall()))
    except ValueError:
        return {}
    except OSError:
        return None


class SiteLock:
    """Held for as long as the process lives, so a crash leaves nothing to clean up."""

    def __init__(self, store_path: Path) -> None:
        self._file = _open(store_path.with_suffix(".lock"))
        unlock = _lock(self._file, _CLAIM_TRIES)
        if unlock is None:
            self._file.close()
            pid = (running_daemon(store_path) or {}).get("pid", "unknown")
            cause = f"another daemon (process {pid}) is serving this site"
            fix = "Stop it first, or have it read the site again with `nearfar reload`"
            raise InputError(store_path.parent, cause, fix)
        self._unlock = unlock
        self._said: dict[str, object] = {"version": 1, "pid": os.getpid()}
        self.announce()

    def announce(self, **facts: object) -> None:
        """Add to what `running_daemon` gives."""
        self._said |= facts
        with suppress(OSError):  # a full disk must not stop tracking
            self._file.seek(0)
            self._file.truncate(self._file.write(json.dumps(self._said).encode()))

    def close(self) -> None:
        with self._file:
            self._unlock()


class MarksFile:
    """Saved before the frames that moved the marks have any effect that can be seen.

    A plain write outlives `kill -9`, so no frame is ever accepted twice. The file is apart from
    the store so that it can be this prompt, and so that deleting the store lets no replay in.
    """

    def __init__(self, store_path: Path) -> None:
        self.path = store_path.with_suffix(".marks")
        self.error: str | None = None
        self._file = _open(self.path)
        content = self._file.readall()
        header = content[: len(_HEADER)]
        if header.strip(b"\0") and header != _HEADER:
            self._file.close()
            if header.startswith(_MAGIC):
                raise InputError(self.path, "a newer release wrote it", "Upgrade nearfar")
            fix = "Delete it; each node's old frames can then be replayed until it is next heard"
            raise InputError(self.path, "it is damaged", fix)
        self.marks = Marks(content[len(_HEADER) :])

    def save(self) -> None:
        if self.marks.changed:
            table = self.marks.table
            try:
                self._file.seek(0)
                written = self._file.write(_HEADER + table)
            except OSError as error:
                self.error = error.strerror
            else:
                self.marks.changed = written < len(_HEADER) + len(table)
                self.error = "the disk is full" if self.marks.changed else None

    def close(self) -> None:
        self.save()
        with suppress(OSError):
            os.fsync(self._file)
        self._file.close()
