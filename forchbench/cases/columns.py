"""Numbers from text: columns, CSV, or a plain stream of values."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import InputError, unknown
from forchbench.runtime.text import is_number, to_float

_COMMENT = re.compile(r"(#|%|!|//|--).*")
_WORD = re.compile(r"[^\W\d_]{2,}")
_BLANK = " \t;,\"'"
_FORTRAN = str.maketrans({"d": "e", "D": "e", "−": "-", "_": "?", '"': None, "'": None})


@dataclass(frozen=True)
class Values:
    """Numbers, with a way to say where in the file each one stood."""

    array: Floats
    locate: Callable[[int], str]
    layout: tuple[int, ...] = ()  # its shape in the file, slowest axis first, if that says anything
    note: str = ""


def parse_numbers(words: Sequence[str], locate: Callable[[int], str]) -> Floats:
    try:
        return np.array("\n".join(words).translate(_FORTRAN).split("\n") if words else [], dtype=float)
    except ValueError:
        for index, word in enumerate(words):
            try:
                to_float(word)
            except ValueError as error:
                raise InputError(f"{locate(index)}: {error}") from error
        raise


def read_columns(text: str, column: int | str | None, decimal: str | None, expected: int) -> Values:
    """One column, by its number from 1 or by its header; without one, all values in reading order."""
    numbered = enumerate(_COMMENT.sub("", text).split("\n"), start=1)
    lines = {number: line.strip() for number, line in numbered if line.strip(_BLANK)}
    if not lines:
        raise InputError("it holds no values")
    numbers, texts = list(lines), list(lines.values())
    rows = _split(texts, _delimiter(texts, column, decimal, expected))
    start = _first_data_row(rows, column, expected)
    header, rows, numbers = rows[:start], rows[start:], numbers[start:]
    widths = np.array([len(row) for row in rows])
    layout: tuple[int, ...] = (len(rows), int(widths[0])) if (widths == widths[0]).all() else ()
    if column is None:
        if layout[:1] == (expected,) and layout[1] > 1:
            raise InputError(
                f"it has {layout[1]} columns; choose one with column = 1, or a diagonal tensor with a list"
            )
        words, ends = [word for row in rows for word in row], np.cumsum(widths)
    else:
        if not layout:
            odd = int(np.argmax(widths != np.bincount(widths).argmax()))
            raise InputError(f"line {numbers[odd]}: {widths[odd]} field(s), unlike the other lines")
        index = _column_index(column, header, layout[1])
        words, ends, layout = [row[index] for row in rows], np.arange(1, len(rows) + 1), ()

    def locate(index: int) -> str:
        return f"line {numbers[np.searchsorted(ends, index, side='right')]}"

    note = f" (the {start} line(s) before line {numbers[0]} were taken for a header)" * bool(start)
    return Values(parse_numbers(_with_points(words, decimal, locate), locate), locate, layout, note)


def _delimiter(lines: list[str], column: int | str | None, decimal: str | None, expected: int) -> str | None:
    """Judged from the lines that are no more wordy than the last. None stands for white space."""
    wordiest = len(_WORD.findall(lines[-1]))
    data = [line for line in lines[:1000] + lines[-1:] if len(_WORD.findall(line)) <= wordiest]
    data = [line for line in data if re.search(r"\d", line)] or lines[-1:]
    body = "\n".join(data)
    for mark in ";\t|":
        if mark in body and (mark != "\t" or not re.search(r",\s|\S +\S", body)):
            return mark
    bare = re.sub(r'"[^"]*"', '""', body)
    if "," not in bare or decimal == ",":
        return "," if '"' in body and "," in body and decimal != "," else None
    if decimal == "." or "." in bare or re.search(r",\S*,|,\s|,$|[^\d],", bare, re.MULTILINE):
        return ","
    if re.search(r"\d[ \t]+[-+\d]", bare):
        return None
    # Lines like "12,5": one number with a decimal comma, or two whole numbers?
    header = lines[: lines.index(data[0])][-1:]
    if any("," in line and len(line.split(",")) == 2 and ", " not in line for line in header) or column == 2:
        return ","
    if column is None and len(lines) < expected:
        return ","
    if header or any("," not in line for line in data) or re.search(r",0\d|,\d+[eEdD]", body):
        return None
    raise InputError(f'{data[0]!r} is ambiguous: one number or two? Say decimal = "," or decimal = "."')


def _split(lines: list[str], delimiter: str | None) -> list[list[str]]:
    if delimiter is None:
        return [line.split() for line in lines]
    rows = csv.reader(
        (line.rstrip(delimiter + " ") for line in lines), delimiter=delimiter, skipinitialspace=True
    )
    try:
        result = list(rows)
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}") from error
    if len(result) != len(lines):
        raise InputError("a quotation mark is never closed")
    return result


def _first_data_row(rows: list[list[str]], column: int | str | None, expected: int) -> int:
    """Titles and headers are the lines at the top that lack numbers where the last line has them."""
    numeric = [k for k, word in enumerate(rows[-1]) if is_number(word)]
    for index, row in enumerate(rows[:100]):
        tested = [is_number(word) for word in row]
        tested = tested if column is None else [k < len(row) and tested[k] for k in numeric]
        # A line that is partly numbers, and that the count needs, is data with a fault in it.
        if all(tested) or (any(tested) and len(rows) - index == expected and len(row) == len(rows[-1])):
            return index
    return min(len(rows) - 1, 1)


def _column_index(column: int | str, header: list[list[str]], width: int) -> int:
    if isinstance(column, int):
        if not 1 <= column <= width:
            raise InputError(f"there is no column {column}; its columns are numbered from 1 to {width}")
        return column - 1
    candidates = [[name.strip(_BLANK).lower() for name in row] for row in header if len(row) >= width]
    for names in sorted(candidates, key=len):
        if names.count(column.lower()) == 1 and column.lower() in names[:width]:
            return names.index(column.lower())
    raise InputError(unknown("(or repeated) column", column, candidates[-1] if candidates else []))


def _with_points(words: list[str], decimal: str | None, locate: Callable[[int], str]) -> list[str]:
    """Turn decimal commas into points, unless either could be separating thousands."""
    joined = "\n".join(words)
    if decimal == "." or not ("," in joined or decimal):
        return words
    marked = [index for index, word in enumerate(words) if "," in word]
    if "." in joined:
        index = next(index for index, word in enumerate(words) if "." in word)
        raise InputError(
            f"{locate(index)}: {words[index]!r} has a point, and others a comma; use one decimal mark"
        )
    if not decimal and all(
        re.fullmatch(r"[1-9]\d{0,2},\d{3}", words[index].strip(_BLANK)) for index in marked
    ):
        raise InputError(
            f'{locate(marked[0])}: {words[marked[0]]!r} is ambiguous; for a decimal comma say decimal = ","'
        )
    return joined.replace(",", ".").split("\n")
