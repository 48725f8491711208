"""The flags that several commands share, and how they become the library's keywords."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from forchbench.runtime.errors import InputError


def flag(kind: Any, help: str, *names: str, metavar: str | None = None) -> Any:
    """An option that is None unless given, so that the library's own default holds."""
    return Annotated[kind | None, Option(*names, help=help, metavar=metavar, show_default=False)]


PLUGINS = {"plugins": flag(list[str], "A file or folder of plugins. May be repeated.", metavar="PATH")}
GRID = {
    "preconditioner": flag(str, "See `forchbench list`.", metavar="NAMES"),
    "problem": flag(str, "A problem's name, or a case file. [default: unit-square]", metavar="NAMES"),
    "discretisation": flag(str, "[default: rt]", metavar="NAMES"),
    "degree": flag(str, "[default: 0, the lowest order]", metavar="LIST"),
    "kappa": flag(str, "Multiplies the problem's κ. [default: the problem's grid]", metavar="LIST"),
    "forchheimer": flag(str, "Multiplies the problem's F.", metavar="LIST"),
    "r": flag(str, "The Forchheimer index, at least 2.", metavar="LIST"),
    "n": flag(str, "Cells along a side; for a case file, parts to split each edge into.", metavar="LIST"),
    "options": flag(
        list[str], "A plugin's option, as in gamma=10,100. May be repeated.", "--option", metavar="NAME=LIST"
    ),
}
MEASURING = {
    "rtol": flag(float, "MINRES's relative tolerance. [default: 1e-8]"),
    "atol": flag(float, "MINRES's absolute tolerance. [default: 0; 1e-8 in the paper's own cells]"),
    "max_iterations": flag(int, "MINRES's limit. [default: 1000]"),
    "lanczos_tolerance": flag(float, "Relative accuracy of cond. [default: 0.002]"),
    "max_lanczos_steps": flag(int, "Lanczos's limit. [default: 1000]"),
    "seed": flag(int, "For Lanczos's start vector. [default: 0]"),
    "dense": flag(bool, "Add the column dense_cond, from dense eigenvalues.", "--dense"),
}
RUNNING = {
    "jobs": flag(int, "Worker processes; 0 stays in this process. [default: one a core, at most 8]"),
    "client": flag(str, "Run on the Dask scheduler at this address.", "--scheduler", metavar="ADDRESS"),
    "timeout": flag(float, "Seconds after which a cell fails."),
    "memory": flag(float, "GB that all workers together may take. [default: what is free]"),
    "fresh": flag(bool, "Compute every cell, even if it is stored.", "--fresh"),
}
Out = Annotated[Path | None, Option(help="The folder for results. [default: one under out/]", metavar="DIR")]
MaxCond = Annotated[float | None, Option(help="Exit with 1 unless every cell is shown to be within this.")]


def for_library(given: dict[str, Any], has_workers: bool) -> dict[str, Any]:
    from forchbench.runtime.parallel import cores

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
