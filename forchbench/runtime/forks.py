"""Child processes that begin as copies of this one, and so need no imports or arguments."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import psutil

from forchbench.runtime.limits import cores


def can_fork() -> bool:
    """It is safe only without other threads."""
    return sys.platform == "linux" and threading.active_count() == 1


def fork() -> int:
    """The child's process number; in the child, 0."""
    sys.stdout.flush()
    sys.stderr.flush()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of libraries' threads
        return os.fork()


def in_two_processes(write: Callable[[Any], Any], items: Sequence[Any]) -> None:
    """For work in Python whose only result is files. A child takes every second item."""

    def write_from(first: int) -> None:
        for item in items[first::2]:
            write(item)

    child = _start(lambda: write_from(1)) if len(items) > 1 and cores() > 1 and can_fork() else None
    try:
        write_from(0)
    finally:
        succeeded = child is not None and child.wait() == 0
    if not succeeded:  # the child's error, if it had one, is raised here
        write_from(1)


def _start(work: Callable[[], None]) -> psutil.Process | None:
    try:
        if child := fork():
            return psutil.Process(child)
    except (OSError, psutil.Error):
        return None
    try:
        work()
        os._exit(0)
    finally:
        os._exit(1)
