"""Eclipse keyword files. Every keyword is applied, known to be harmless, or refused."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from forchbench.cases.columns import Values, parse_numbers
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import InputError, unknown

PERMEABILITIES = ("PERMX", "PERMY", "PERMZ")
UNRELATED = ("PORO", "SATNUM", "PVTNUM", "FIPNUM", "EQLNUM", "SWAT", "SGAS", "PRESSURE")
ONLY_IF_ONE = ("ACTNUM", "NTG", "MULTX", "MULTY", "MULTZ", "MULTX-", "MULTY-", "MULTZ-")
ONLY_IF_UNIFORM = ("DX", "DY", "DZ", "TOPS")
SHAPES = ("DIMENS", "SPECGRID")
EDITS = ("COPY", "MULTIPLY", "ADD", "EQUALS")
WITHOUT_DATA = ("ECHO", "NOECHO", "GRID", "RUNSPEC", "METRIC", "FIELD", "ENDBOX", "END")
KNOWN = (*PERMEABILITIES, *UNRELATED, *ONLY_IF_ONE, *ONLY_IF_UNIFORM, *SHAPES, *EDITS, *WITHOUT_DATA)

Record = tuple[list[str], list[int]]  # the words up to a slash, and the line of each


def is_eclipse(text: str) -> bool:
    """A keyword alone on its line, or in front of data; and a slash that ends a record."""
    keyword = re.search(rf"(?im)^[ \t]*({'|'.join(KNOWN)})[ \t]*($|--|[\d.])", text)
    return bool(
        keyword and "/" in text and re.search(r"(?m)^[-+\w.*' \t]*(?<![A-Za-z])/", re.sub("--.*", "", text))
    )


def read_eclipse(text: str, keyword: str | None, shape: Sequence[int]) -> Values:
    wanted, size = keyword and keyword.upper(), int(np.prod(shape))
    lines = (
        (number, line.partition("--")[0].strip()) for number, line in enumerate(text.split("\n"), start=1)
    )
    deck = _Deck(iter([(number, line) for number, line in lines if line]), shape, wanted)
    arrays = deck.read()
    if wanted is None:
        found = [name for name in PERMEABILITIES if name in arrays] or list(arrays)
        if not found or any(not np.array_equal(arrays[name].array, arrays[found[0]].array) for name in found):
            raise InputError(
                f'it holds {", ".join(found) or "no values"}; choose with keyword = "PERMX", or with a list'
            )
        wanted = found[0]
    if wanted not in arrays:
        raise InputError(unknown("keyword", wanted, arrays))
    if len(arrays[wanted].array) != size:
        raise InputError(f"{wanted} has {len(arrays[wanted].array)} values, but the grid has {size} cells")
    return arrays[wanted]


class _Deck:
    def __init__(self, lines: Iterator[tuple[int, str]], shape: Sequence[int], wanted: str | None) -> None:
        self._lines, self._shape, self._size = lines, list(shape), int(np.prod(shape))
        self._known = (*KNOWN, wanted)
        self._arrays: dict[str, Values] = {}

    def read(self) -> dict[str, Values]:
        started = False
        for number, line in self._lines:
            first, *rest = line.split(maxsplit=1)
            name = first.upper()
            if name not in self._known:
                if not started and "/" not in line and (rest or name != first):
                    continue  # a title
                raise InputError(
                    f"line {number}: {first!r} is not supported, and might change the values; "
                    f"apply it and save the arrays again. Edits that are applied: {', '.join(EDITS)}"
                )
            started = True
            if name == "END":
                break
            if name in EDITS:
                while (record := self._record(name, number, rest))[0]:
                    self._edit(name, *record)
                    rest = []
            elif name not in WITHOUT_DATA:
                self._data(name, number, *self._record(name, number, rest))
        return self._arrays

    def _record(self, name: str, start: int, rest: list[str]) -> Record:
        words: list[str] = []
        places: list[int] = []
        pending = [(start, line) for line in rest]
        while item := (pending.pop() if pending else next(self._lines, None)):
            data, slash, _comment = item[1].partition("/")
            words += (found := data.replace("'", " ").split())
            places += [item[0]] * len(found)
            if slash:
                return words, places
        raise InputError(f"line {start}: {name} is never ended by a slash; is the file truncated?")

    def _data(self, name: str, line: int, words: list[str], places: list[int]) -> None:
        if name in SHAPES:
            declared = _expand(words[:3], places, 3).array.tolist()
            if [n for n in declared if n != 1] != [n for n in self._shape if n != 1]:
                raise InputError(
                    f"line {line}: {name} gives {' × '.join(words[:3])} cells, but the grid is {self._shape}"
                )
            return
        self._store(name, line, _expand(words, places, self._size))

    def _store(self, name: str, line: int, values: Values) -> None:
        if name in ONLY_IF_ONE and (values.array != 1).any():
            raise InputError(
                f"line {line}: {name} would change the flow, and is not supported unless it is 1 everywhere"
            )
        if name in ONLY_IF_UNIFORM and len(np.unique(values.array)) > 1:
            raise InputError(f"line {line}: {name} varies, but the grid's cells must all be alike")
        if name not in (*ONLY_IF_ONE, *ONLY_IF_UNIFORM):
            self._arrays[name] = values

    def _edit(self, edit: str, words: list[str], places: list[int]) -> None:
        line, name = places[0], words[0].upper()
        if len(words) < 2 or not self._whole_grid(words[2:]):
            raise InputError(f"line {line}: {edit} is applied only to a whole array, not within a box")
        target = words[1].upper() if edit == "COPY" else name
        if target not in self._known or (edit != "EQUALS" and name not in self._arrays):
            raise InputError(
                f"line {line}: {edit} is of {name}, to {target}: one is unsupported or not yet defined"
            )
        array: Floats = np.zeros(self._size) if edit == "EQUALS" else self._arrays[name].array
        if edit != "COPY":
            (operand,) = parse_numbers(words[1:2], lambda _: f"line {line}")
            array = array * operand if edit == "MULTIPLY" else array + operand
        self._store(
            target, line, Values(array, lambda index: f"value {index + 1} of {target}, after line {line}")
        )

    def _whole_grid(self, box: list[str]) -> bool:
        if all(word.endswith("*") for word in box):
            return True
        if len(box) != 6 or not all(word.isdecimal() for word in box) or set(box[::2]) != {"1"}:
            return False
        return [int(n) for n in box[1::2] if n != "1"] == [n for n in self._shape if n != 1]


def _expand(words: list[str], places: list[int], limit: int) -> Values:
    """Unfold n*value."""
    repeats = np.ones(len(words), int)
    for index in [index for index, word in enumerate(words) if "*" in word]:
        count, _, words[index] = (word := words[index]).partition("*")
        if not (count.isdecimal() and words[index] and len(count) < 12 and 0 < int(count) <= limit):
            raise InputError(
                f"line {places[index]}: {word!r} is not count*value with a count from 1 to {limit}"
            )
        repeats[index] = int(count)
    if repeats.sum() > max(limit, len(words)):
        raise InputError(f"line {places[0]}: {repeats.sum()} values, but the grid has {limit} cells")
    numbers, ends = parse_numbers(words, lambda index: f"line {places[index]}"), np.cumsum(repeats)
    return Values(
        np.repeat(numbers, repeats),
        lambda index: f"line {places[np.searchsorted(ends, index, side='right')]}",
    )
