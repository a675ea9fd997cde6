"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from nearfar.core.errors import InputError


@contextmanager
def atomic_file(path: Path) -> Iterator[TextIO]:
    """A UTF-8 stream that replaces `path` only if the block ends without an error."""
    if path.is_dir():
        raise InputError(path, "this is a folder", "Name a file to write")
    if path.exists() and not path.is_file():  # a pipe or a device must stay what it is
        with open(path, "w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    with _draft(path) as draft, open(draft, "w", encoding="utf-8", newline="") as stream:
        yield stream


def atomic_bytes(path: Path, data: bytes) -> None:
    """Replace `path` by `data`, or leave it as it is."""
    if path.exists() and not path.is_file():
        raise InputError(path, "this is no ordinary file", "Name a file to write")
    with _draft(path) as draft:
        draft.write_bytes(data)


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    target = path.resolve()
    draft = target.with_name(f".nearfar-{secrets.token_hex(4)}.part")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError(path, cause, "Choose a folder that exists and is yours") from None
    try:
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with open(draft, "r+b") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
