"""The store's own thread. Tracking hands it batches, and never waits for the disk."""

import logging
import math
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path

from nearfar.history.entries import Entries
from nearfar.site.load import Site
from nearfar.store.catching_up import catch_up
from nearfar.store.records import REPORT_FIELDS, Batch, StoreState
from nearfar.store.writer import StoreWriter

MAX_WAITING_ROWS = 400_000  # about 40 MB, kept while the disk is slow or full

MAX_WAITING_HISTORY = 50_000  # rows: hours of a busy site

_RETRY_S = 1.0
_PRUNE_EVERY_S = 60.0

log = logging.getLogger(__name__)


def _rows(batch: Batch) -> int:
    return len(batch.reports) // REPORT_FIELDS + len(batch.estimates)


def _weight(batch: Batch) -> int:
    """Its memory, in reports."""
    return _rows(batch) + 4 * len(batch.estimates) + 10


class Recorder:
    """While writing fails, batches wait; those that find no room are dropped and counted.

    Given the `site`, it also works out the history that the store lacks.
    """

    def __init__(self, path: Path, site: Site | None = None) -> None:
        self._path, self._site = path, site
        self._catching_up: Generator[bool, None, None] | None = None
        self._history: deque[Entries] = deque()
        self._history_rows = 0
        self._writer: StoreWriter | None = None
        self._waiting: deque[Batch] = deque()
        self._weight = 0
        self._gapped_runs: set[int] = set()
        self._keep_from_s = self._keep_history_from_s = -math.inf
        self._error: str | None = None
        self._reports = self._estimates = self._dropped = 0
        self._lock = threading.Lock()
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="store", daemon=True)
        self._thread.start()

    def submit(self, batches: list[Batch], keep_from_s: float) -> None:
        """Store `batches`, and in due course delete what is older than `keep_from_s`."""
        self._keep_from_s = keep_from_s
        with self._lock:
            for batch in batches:
                if self._weight >= MAX_WAITING_ROWS:
                    self._dropped += _rows(batch)
                    self._gapped_runs.add(batch.run.start_ms)
                else:
                    self._waiting.append(batch)
                    self._weight += _weight(batch)
        self._wake.set()

    def submit_history(self, entries: Entries, keep_from_s: float) -> None:
        """Likewise for visits, events and tallies."""
        self._keep_history_from_s = keep_from_s
        with self._lock:
            if self._history_rows >= MAX_WAITING_HISTORY:
                self._dropped += len(entries)
            elif entries:
                self._history.append(entries)
                self._history_rows += len(entries)
        self._wake.set()

    def close(self) -> None:
        """Blocks until all that was submitted is on disk, or has failed once more."""
        self._stopping.set()
        self._wake.set()
        self._thread.join()
        if lost := sum(map(_rows, self._waiting)) + self._history_rows:
            log.error("%s: %d rows were never written (%s)", self._path, lost, self._error)

    def state(self) -> StoreState:
        size_bytes = 0
        for suffix in ("", "-wal"):
            with suppress(OSError):
                size_bytes += Path(f"{self._path}{suffix}").stat().st_size
        return StoreState(self._error, size_bytes, self._reports, self._estimates, self._dropped)

    def _work(self) -> None:
        prune_due_s, last_round = 0.0, False
        while not last_round:
            last_round = self._stopping.is_set()
            self._wake.clear()
            try:
                writer = self._writer = self._writer or StoreWriter(self._path)
                # Pruning goes first: on a full disk, it may be what makes room.
                due = time.monotonic() >= prune_due_s and self._keep_from_s > -math.inf
                if due and not last_round:
                    prune_due_s = time.monotonic() + _PRUNE_EVERY_S
                    if writer.prune(self._keep_from_s):
                        prune_due_s = 0.0
                    if self._keep_history_from_s > 0:
                        writer.prune_history(self._keep_history_from_s)
                self._catch_up(writer)
                self._write_waiting(writer)
            except Exception as error:  # whatever it is, it is reported and the thread lives on
                self._error = str(error)
                self._make_room()
                self._stopping.wait(_RETRY_S)
            else:
                if not self._stopping.is_set():
                    self._wake.wait()
        if self._catching_up is not None:
            self._catching_up.close()
        if self._writer is not None:
            self._writer.close()

    def _catch_up(self, writer: StoreWriter) -> None:
        if self._site is None:
            return
        self._catching_up = self._catching_up or catch_up(self._site, writer)
        try:
            is_done = not next(self._catching_up, False)
        except Exception:  # it is tried again at the next start, and must not hold up new rows
            log.exception("%s: older tracks could not be added to the history", self._path)
            is_done = True
        if is_done:
            self._site = None

    def _write_waiting(self, writer: StoreWriter) -> None:
        # One at a time, so that a retry on a full disk is cheap.
        while self._waiting:
            batch = self._waiting[0]
            with self._lock:
                gapped_runs = list(self._gapped_runs)
            writer.write(batch, gapped_runs)
            with self._lock:
                self._waiting.popleft()
                self._weight -= _weight(batch)
                # A run that is not in the store yet has still to be marked.
                self._gapped_runs -= {s for s in gapped_runs if s <= batch.run.start_ms}
            self._reports += len(batch.reports) // REPORT_FIELDS
            self._estimates += len(batch.estimates)
        while self._history:
            writer.write_history(self._history[0])
            with self._lock:
                self._history_rows -= len(self._history.popleft())
        self._error = None

    def _make_room(self) -> None:
        """Move the log into the file's free pages, so that the log's own space can be reused."""
        if self._writer is not None:
            with suppress(sqlite3.Error):
                self._writer.connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
