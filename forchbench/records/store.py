"""A results folder: results.csv and run.json for readers, and a journal from which runs resume.

The journal, cells.jsonl, only ever grows: one line for each finished cell, under its fingerprint.
A torn line does not parse, and its cell is computed again.
"""

import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from forchbench.records.rendered import rendered
from forchbench.records.rows import COLUMNS, FORMAT_VERSION, RESULTS, RUN, Row, csv_text, read_run
from forchbench.runtime.errors import InputError
from forchbench.runtime.notices import notify
from forchbench.runtime.provenance import provenance
from forchbench.runtime.text import require_name

JOURNAL = "cells.jsonl"
SYNC_SECONDS = 1.0


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder and hold it against other runs. The lock dies with the process."""
    from filelock import FileLock, Timeout

    require_name(folder)
    lock = FileLock(folder / ".lock", timeout=1)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        replace_file(folder / f".probe-{os.getpid()}", "")
        (folder / f".probe-{os.getpid()}").unlink()
        lock.acquire()
    except Timeout as error:
        raise InputError(
            f"{folder} is in use by another run; wait for it, or choose another --out"
        ) from error
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    try:
        read_run(folder)  # refuses a newer format
        yield
    finally:
        lock.release()


def replace_file(path: Path, text: str) -> None:
    """Readers see the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def write_run(folder: Path, details: Mapping[str, Any]) -> None:
    date = datetime.now(UTC).isoformat(timespec="seconds")
    run = {"format_version": FORMAT_VERSION, "date": date, "seed": None, **provenance(), **details}
    replace_file(folder / RUN, json.dumps(run, indent=2) + "\n")


def set_aside(folder: Path, names: Sequence[str] = (RESULTS,), with_run: bool = True) -> None:
    """If the first file exists, move them all, and what was made from them, to a folder under previous/."""
    if not (folder / names[0]).exists():
        return
    target = next(path for k in count(1) if not (path := folder / "previous" / str(k)).exists())
    target.mkdir(parents=True)
    for file in [*(folder / name for name in names), *[folder / RUN, *rendered(folder)] * with_run]:
        if file.exists():
            file.rename(target / file.name)
    notify(f"The earlier results in {folder} were moved to {target}.")


class Store:
    """The rows of one sweep. With no folder, they are only kept in memory."""

    def __init__(self, folder: Path | None, details: Mapping[str, Any], fresh: bool) -> None:
        self._folder, self._details = folder, details
        self._journal, self._synced = self._read_journal(), time.monotonic()
        self.reusable = {key: row for key, row in self._journal if not fresh}
        self.reusable = {key: row for key, row in self.reusable.items() if row["status"] != "failed"}

    def _read_journal(self) -> list[tuple[str, Row]]:
        if not self._folder or not (self._folder / JOURNAL).exists():
            return []
        entries = []
        for line in (self._folder / JOURNAL).read_bytes().splitlines():
            try:
                entry = json.loads(line)
                entries.append((entry["fingerprint"], {"status": "failed", **entry["row"]}))
            except (ValueError, KeyError, TypeError):
                continue
        return entries

    def begin(self, fingerprints: Sequence[str]) -> None:
        """Start results.csv anew from the rows that are reused. Rows that it would lose are set aside."""
        if not self._folder:
            return
        wanted = set(fingerprints)
        kept = [self.reusable[key] for key in fingerprints if key in self.reusable]
        retried = [row for key, row in self._journal if key in wanted and row["status"] == "failed"]
        if (self._folder / RESULTS).exists():
            # The last piece is empty, or a record that was torn.
            *lines, torn = (self._folder / RESULTS).read_bytes().split(b"\n")
            known = csv_text(kept + retried).encode()
            if not set(lines) <= set(known.split(b"\n")) or torn not in known:
                set_aside(self._folder)
        for file in rendered(self._folder):
            file.unlink()
        write_run(self._folder, {**self._details, "complete": False})
        replace_file(self._folder / RESULTS, csv_text(kept))

    def add(self, fingerprint: str, row: Row) -> None:
        if not self._folder:
            return
        with (self._folder / JOURNAL).open("a", encoding="utf-8") as journal:
            # The newline comes first, so that a torn line cannot swallow the next.
            journal.write("\n" + json.dumps({"fingerprint": fingerprint, "row": row}))
            if time.monotonic() - self._synced > SYNC_SECONDS:
                journal.flush()
                os.fsync(journal.fileno())
                self._synced = time.monotonic()
        with (self._folder / RESULTS).open("a", encoding="utf-8", newline="") as results:
            results.write(csv_text([row], COLUMNS, header=False))

    def finish(self, rows: Sequence[Row]) -> None:
        if self._folder:
            replace_file(self._folder / RESULTS, csv_text(rows))
            write_run(self._folder, {**self._details, "complete": True})
