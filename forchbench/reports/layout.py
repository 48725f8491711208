"""The axes that some rows really have, options included, and how they divide into tables."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from forchbench.records.axes import AXES, IN_TABLE, LINEAR, LOGARITHMIC, NAMED, SERIES, Axis, listed
from forchbench.records.rows import COLUMNS, Frame
from forchbench.reports.notation import GREEK_NAMES
from forchbench.runtime.errors import InputError, unknown

OWNERS = {axis.plugin: name for name, axis in AXES.items() if axis.plugin}
Names = str | Iterable[str] | None


def parse_options(text: str) -> dict[str, str]:
    return dict(pair.partition("=")[::2] for pair in re.split(r" (?=[\w.]+=)", text) if pair)


class Layout:
    """The rows with a column for each option that is an axis. `options` keeps only the others."""

    def __init__(self, rows: Frame, named: Sequence[str] = (), numeric_only: bool = False) -> None:
        parsed = {text: parse_options(text) for text in rows["options"].unique()}
        self.rows, self.axes, lifted = rows.copy(), dict(AXES), set()
        for name in dict.fromkeys(name for options in parsed.values() for name in options):
            values = rows["options"].map({text: found.get(name, "") for text, found in parsed.items()})
            owner = OWNERS.get(name.partition(".")[0], "preconditioner") if "." in name else "preconditioner"
            swept = values.groupby(rows[owner]).nunique().max() > 1
            key, (axis, values) = (
                f"preconditioner.{name}" if name in COLUMNS else name,
                _option_axis(name, values),
            )
            if (swept and not (numeric_only and axis.kind == NAMED)) or any(
                _means(word, key) for word in named
            ):
                self.rows[key], self.axes[key] = values, axis
                lifted.add(name)
        rest = {
            text: " ".join(f"{k}={v}" for k, v in found.items() if k not in lifted)
            for text, found in parsed.items()
        }
        self.rows["options"] = rows["options"].map(rest)

    def options_of(self, rows: Frame) -> list[str]:
        return [name for name in self.axes if name not in AXES and rows[name].ne("").any()]

    def resolve(self, names: Names) -> list[str] | None:
        """The axes that a user's words mean."""
        if names is None:
            return None
        found: list[str] = []
        for word in listed("a table's axes", names):
            word = {"h": "n", "F": "forchheimer"}.get(word, word) if word not in self.axes else word
            meant = [word] if word in self.axes else [name for name in self.axes if _means(word, name)]
            if len(meant) != 1:
                raise InputError(unknown("axis", word, self.axes))
            found += meant
        return found

    def series(self, within: Sequence[str] | None = None) -> Iterator[tuple[str, Frame]]:
        """The rows of each table that has these axes, under a name for its files that tells it from the
        others."""
        rows, taken = self.rows, set()
        within = [*self.options_of(rows), *IN_TABLE] if within is None else within
        keys = [name for name in dict.fromkeys([*SERIES, *self.axes]) if name not in within]
        # What follows from a plugin's name goes where that goes.
        if any(self.axes[name].plugin for name in within):
            keys.remove("options")
        if "preconditioner" in within and rows.groupby("preconditioner")["krylov"].nunique().max() == 1:
            keys = [key for key in keys if key != "krylov"]
        lead = rows["preconditioner"] if "preconditioner" in keys else ["preconditioners"] * len(rows)
        counts = rows[keys].assign(lead=lead).groupby("lead").nunique()
        for _, group in rows.groupby(keys, sort=False) if keys else [((), rows)]:
            first = group.iloc[0]
            words = [_word(key, first[key]) for key in keys if counts[key].max() > 1]
            name = slug(
                " ".join([first["preconditioner"] if "preconditioner" in keys else "preconditioners", *words])
            )
            while name in taken:
                name += "-bis"
            taken.add(name)
            yield name, group


def _means(word: str, option: str) -> bool:
    return word not in AXES and word.rpartition(".")[2] == option.rpartition(".")[2]


def _word(key: str, value: Any) -> str:
    return (
        f"k{value}"
        if key == "degree"
        else str(value)
        if key in SERIES
        else f"{key} {value}".removesuffix(".0")
    )


def _option_axis(name: str, values: Any) -> tuple[Axis, Any]:
    bare = name.rpartition(".")[2]
    names: dict[str, Any] = {"symbol": GREEK_NAMES.get(bare, bare)}
    with suppress(ValueError):
        numbers = {text: float(text) for text in values.unique() if text}
        kind = LOGARITHMIC if min(numbers.values()) >= 0 else LINEAR
        return Axis("", kind=kind, value=float, lowest=0, **names), values.map(numbers | {"": ""})
    return Axis("", **names), values


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9.]+", "-", text.lower()).strip("-")[:120]


def common(rows: Frame) -> Any:
    """What some rows' series has in each column, in the form of one row."""
    return SimpleNamespace(
        **{name: ", ".join(str(x) for x in rows[name].unique() if x != "") for name in SERIES}
    )


def is_grid(rows: Frame, axes: Iterable[str]) -> bool:
    """A search's scattered cells have no edges to judge. A grid may lack a few."""
    cells = 1
    for axis in axes:
        cells *= rows[axis].nunique()
    return cells <= 2 * len(rows)
