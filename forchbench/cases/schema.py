"""The keys of a case file, and what each may hold. docs/cases.md describes them."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from forchbench.cases.expression import Expression
from forchbench.runtime.errors import InputError, unknown

DARCY = 9.869233e-13
UNITS = {"m2": 1.0, "D": DARCY, "mD": 1e-3 * DARCY}
_UNIT_SPELLINGS = {"m2": "m2", "m^2": "m2", "m²": "m2", "d": "D", "darcy": "D", "md": "mD"}
_UNIT_SPELLINGS["millidarcy"] = "mD"


def _scalar(value: Any) -> float | Expression:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number or an expression, not {value!r:.60}")
    text = str(value).strip()
    if re.fullmatch(r"[+-]?\d+,\d+([eEdD][+-]?\d+)?", text) and not re.fullmatch(
        r"[+-]?[1-9]\d{0,2},\d{3}", text
    ):
        text = text.replace(",", ".")
    if text.lower().lstrip("+-") in ("nan", "inf"):
        raise ValueError(f"must be finite, not {text}")
    expression = Expression.parse(text)
    if expression.variables:
        return expression
    if not math.isfinite(number := float(expression.at(np.zeros(0)))):
        raise ValueError(f"must be finite, but {text:.60} is {number}")
    return number


def _number(value: Any) -> float:
    if isinstance(number := _scalar(value), Expression):
        raise ValueError("expected a number, which cannot depend on x, y or z")
    return number


def _coefficient(value: Any, depth: int = 0) -> Any:
    """A number, an expression or a table; or a vector or a tensor of them, as lists."""
    if isinstance(value, list) and depth < 2:
        return [_coefficient(part, depth + 1) for part in value]
    return Table.model_validate(value) if isinstance(value, dict) else _scalar(value)


def _unit(value: Any) -> str:
    if (spelling := str(value).strip().lower()) not in _UNIT_SPELLINGS:
        raise ValueError(unknown("unit", str(value), UNITS))
    return _UNIT_SPELLINGS[spelling]


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _column(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_number)]
Shape = Annotated[list[Count], Field(min_length=2, max_length=3)]
Spec = Annotated[Any, BeforeValidator(lambda value: _coefficient(value))]
Word = Annotated[str, BeforeValidator(_lower)]


class Section(BaseModel, defer_build=True):
    """Keys may be in any letter case. A wrong one is refused, with the right ones listed."""

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError(f"expected a table with the keys {', '.join(cls.model_fields)}")
        keys = {key.strip().lower(): value for key, value in given.items()}
        if len(keys) < len(given):
            raise ValueError("a key is given twice, in different letter case")
        for key in keys:
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, cls.model_fields))
        return keys

    def _at_most_one(self, *keys: str) -> int:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        return len(given)


class Table(Section):
    """A gridded file, or a value with a unit."""

    file: str | None = None
    value: Spec = None
    unit: Annotated[str | None, BeforeValidator(_unit)] = None
    column: Annotated[
        list[Annotated[int | str, BeforeValidator(_column)]] | None, BeforeValidator(_as_list)
    ] = None
    keyword: Annotated[list[str] | None, BeforeValidator(_as_list)] = None
    shape: Shape | None = None
    flip: Annotated[
        list[Annotated[Literal["x", "y", "z"], BeforeValidator(_lower)]], BeforeValidator(_as_list)
    ] = []
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _check(self) -> Table:
        self._at_most_one("column", "keyword")
        if not self._at_most_one("file", "value"):
            raise ValueError("give a file or a value")
        if self.file is None and (extra := self.model_fields_set - {"value", "unit"}):
            raise ValueError(f"{min(extra)} goes with a file, not with a value")
        return self

    def choices(self) -> list[int | str | None]:
        return list(self.column or self.keyword or [None])


class MeshSection(Section):
    file: str | None = None
    scale: Annotated[Number, Field(gt=0)] = 1.0
    box: Annotated[list[Annotated[Number, Field(gt=0)]], Field(min_length=2, max_length=3)] | None = None
    cells: Shape | None = None
    split: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> MeshSection:
        if not self._at_most_one("file", "box") or len(self.box or ()) != len(self.cells or ()):
            raise ValueError("give either a file, or a box and its cells, two or three numbers each")
        return self


class Rock(Section):
    kappa: Spec = None
    permeability: Spec = None
    viscosity: Spec = None
    forchheimer: Spec = None
    r: Annotated[Number, Field(ge=2)] | None = None
    source: Spec = None
    force: Spec = None

    @model_validator(mode="after")
    def _check(self) -> Rock:
        self._at_most_one("kappa", "permeability")
        return self


class Medium(Rock):
    regions: dict[str, Rock] = {}


class Boundary(Section):
    where: Annotated[Any, BeforeValidator(lambda text: Expression.parse(str(text)))] = None
    pressure: Spec = None
    inflow: Spec = None

    @model_validator(mode="after")
    def _check(self) -> Boundary:
        self._at_most_one("pressure", "inflow")
        return self


class DiscretisationSection(Section):
    name: Word = "rt"
    degree: Annotated[int, Field(ge=0, le=8), BeforeValidator(_number)] = 0


class CaseFile(Section):
    mesh: MeshSection
    medium: Medium
    boundary: dict[str, Boundary] = {}
    discretisation: DiscretisationSection = Field(default_factory=lambda: DiscretisationSection())


def key_name(parts: Iterable[Any]) -> str:
    keys = (part if isinstance(part, int) or re.fullmatch(r"[\w-]+", part) else f'"{part}"' for part in parts)
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")


def parse_case(text: str) -> CaseFile:
    try:
        return CaseFile.model_validate(_parse_toml(text))
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Field required", "this key is required")
        if cause.startswith("Input"):
            cause = f"{cause.replace('Input should be', 'must be')}, not {first['input']}"
        raise InputError(": ".join(filter(None, [key_name(first["loc"]), cause]))) from error


_TOKEN = re.compile(
    r"""(?P<kept>"{3}(?:[^"\\]|\\.|"(?!""))*+(?:"{3,5})?|'{3}(?:[^']|'(?!''))*+(?:'{3,5})?"""
    r"""|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|\#[^\n]*+)"""  # strings and comments
    r"""|(?<=[=\[,\s])[-+−]?(?:\d++\.?\d*+|\.\d++)(?:[dDeE][-+]?\d++)?(?=[ \t]*+(?:[,\]}#\n]|$))""",
    re.DOTALL,
)
_TOML_NUMBER = re.compile(r"[-+]?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")
MOST_KEY_PARTS = 20  # tomllib's work grows with their square


def _parse_toml(text: str) -> dict[str, Any]:
    """TOML, and also the numbers .5, 5. and 1.0D-3, which are put in quotes in one pass."""
    mended = _TOKEN.sub(lambda m: m[0] if m["kept"] or _TOML_NUMBER.fullmatch(m[0]) else f'"{m[0]}"', text)
    if any(run.count(".") >= MOST_KEY_PARTS for run in re.split(r"[=,\n]", _TOKEN.sub("", text))):
        raise InputError(f"a key may have at most {MOST_KEY_PARTS} parts")
    try:
        return tomllib.loads(mended)
    except RecursionError as error:
        raise InputError("its tables or lists are nested too deeply") from error
    except ValueError as error:
        match = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(match[1]) - 1 if match else -1].strip()
        hint = " Write paths with /." if "\\" in line else ""
        raise InputError(f"not valid TOML: {error}: {line!r:.80}.{hint}") from error
