"""WAV files whose recorder lost power or was never stopped, so the header's sizes are short."""

import io
import os
import re
import struct
from pathlib import Path
from typing import BinaryIO

_MOST_CHUNKS = 100
_TAG = re.compile(rb"\0?(?:ID3|TAG)")


def size_to_mend(path: Path) -> int | None:
    """Where the header gives the size of the samples, if more of them follow than it says."""
    with path.open("rb") as stream:
        end = os.fstat(stream.fileno()).st_size
        head = stream.read(12)
        if (head[:4], head[8:]) != (b"RIFF", b"WAVE"):
            return None
        for _ in range(_MOST_CHUNKS):
            if len(head := stream.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", head)
            if name == b"data":
                start = stream.tell()
                more = end - start - size > 8 and not _is_a_chunk(stream, start + size, end)
                return start - 4 if more else None
            stream.seek(size + size % 2, os.SEEK_CUR)
    return None


def _is_a_chunk(stream: BinaryIO, at: int, end: int) -> bool:
    stream.seek(at)
    head = stream.read(9)
    for name, size in (struct.unpack_from("<4sI", head, padding) for padding in (0, 1)):
        if re.fullmatch(rb"[A-Za-z_][\w ]{3}", name) and at + 8 + size <= end + 1:
            return True
    return bool(_TAG.match(head))


class ToTheEnd(io.FileIO):
    """The file, read as if the size at `size_at` were all that follows it."""

    def __init__(self, path: Path, size_at: int) -> None:
        super().__init__(path)
        end = os.fstat(self.fileno()).st_size
        self._sizes = {at: struct.pack("<I", min(end - at - 4, 0xFFFFFFFF)) for at in (4, size_at)}

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        start, view = self.tell(), memoryview(buffer)
        count = super().readinto(view) or 0
        for at, size in self._sizes.items():
            for place in range(max(at, start), min(at + 4, start + count)):
                view[place - start] = size[place - at]
        return count
