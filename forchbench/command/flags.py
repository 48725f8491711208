"""The flags that several commands share, and how they become the library's keywords."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from forchbench.records.axes import AXES, NAMED
from forchbench.records.keywords import declared
from forchbench.runtime.errors import InputError
from forchbench.runtime.limits import cores


def flag(kind: Any, help: str, *names: str, metavar: str | None = None) -> Any:
    """An option that is None unless given, so that the library's own default holds."""
    return Annotated[kind | None, Option(*names, help=help, metavar=metavar, show_default=False)]


def flags_of(record: Any) -> dict[str, Any]:
    flags = {}
    for found, keyword in declared(record):
        name, shown = "--" + (keyword.flag or found.name.replace("_", "-")), found.default
        default = f" [default: {','.join(shown) if isinstance(shown, tuple) else shown}]" * bool(shown)
        metavar = ("NAMES" if keyword.kind == NAMED else "LIST") if found.name in AXES else None
        flags[found.name] = flag(keyword.typed, keyword.help + default, name, metavar=metavar)
    return flags


Out = Annotated[Path | None, Option(help="The folder for results. [default: one under out/]", metavar="DIR")]
Rows = flag(str, "The axes of a table's rows. [default: swept options,r,kappa,forchheimer]", metavar="AXES")
Columns = flag(str, "The axes of its columns: any, such as preconditioner. [default: n]", metavar="AXES")
LatexStyle = Annotated[str, Option(help="plain, booktabs or paper.", metavar="STYLE")]
MaxCond = Annotated[float | None, Option(help="Exit with 1 unless every cell is shown to be within this.")]


def for_library(given: dict[str, Any], has_workers: bool) -> dict[str, Any]:
    if has_workers:
        given.setdefault("jobs", 0 if sys.platform == "win32" else cores())
    if "plugins" in given:
        given["plugins"] = [
            path for item in given["plugins"] for path in ([item] if Path(item).exists() else item.split(","))
        ]
    options: dict[str, list[str]] = {}
    for item in given.pop("options", ()):
        name, equals, values = item.partition("=")
        if not equals:
            raise InputError(f"--option takes NAME=VALUES, as in gamma=10,100; got {item!r}")
        options.setdefault(name.strip(), []).extend(value.strip() for value in values.split(","))
    if not (1 if given.get("max_cond") is None else given["max_cond"]) >= 1:
        raise InputError(f"--max-cond must be at least 1, not {given['max_cond']}")
    return given | {"options": options} if options else given
