"""The files that we made from a folder's rows. Only those may be cleared away when the rows change."""

from collections.abc import Sequence
from pathlib import Path

MANIFEST = ".rendered"


def rendered(folder: Path) -> list[Path]:
    manifest = folder / MANIFEST
    names = manifest.read_text(encoding="utf-8").splitlines() if manifest.exists() else []
    return [path for name in names if (path := folder / Path(name).name).is_file()]


def record_renderings(folder: Path, names: Sequence[str]) -> None:
    """Put them on the list. The next call drops any that have not been written by then."""
    listed = {*names, *(path.name for path in rendered(folder))}
    (folder / MANIFEST).write_text("\n".join(sorted(listed)), encoding="utf-8")


def new_rendering(folder: Path, name: str) -> Path:
    """The path to write to, now on the list."""
    record_renderings(folder, [name])
    return folder / name
