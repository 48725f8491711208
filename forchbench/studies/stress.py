"""Where does a preconditioner break? Stored sweeps over a fixed set of trials, and one scorecard."""

import os
import shlex
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Any

from forchbench.records.axes import Plugins, listed
from forchbench.records.keywords import also_takes
from forchbench.records.rows import Frame, csv_text
from forchbench.records.store import claim, replace_file, set_aside, write_run
from forchbench.reports import notation
from forchbench.reports.scorecard import SCORECARD, Exhibit, write_scorecard
from forchbench.runtime.errors import InputError
from forchbench.studies.trials import Failure, Leg, failures, legs
from forchbench.sweeps.request import Execution, Sources, Stress
from forchbench.sweeps.run import sweep


@also_takes(Stress)
def stress(preconditioner: Plugins, out: str | os.PathLike[str] | None = None, **keywords: Any) -> Frame:
    """Take preconditioners through every trial, and return a row for each preconditioner and trial.

    Its columns are preconditioner, trial, passed, worst_cond and worst_iterations; `entry`, those two with
    their marks; and for a failure, first_failure, reason and the command that shows it.
    With `out`, the sweeps are stored and resume there, beside stress.csv, the scorecard and report.html.
    """
    import pandas as pd

    request, names = Stress(**keywords), listed("preconditioner", preconditioner)
    options = {
        f"preconditioner.{name}" if "." not in name else name: x
        for name, x in (request.options or {}).items()
    }
    if any(len(listed(name, values)) > 1 for name, values in options.items()):
        raise InputError("stress takes one value for each option")
    running = {
        found.name: getattr(request, found.name)
        for record in (Execution, Sources)
        for found in fields(record)
    }
    results: dict[str, tuple[Leg, Frame]] = {}
    with ExitStack() as stack:
        if folder := None if out is None else Path(out):
            stack.enter_context(claim(folder))
        for leg in legs(request.full):
            grid = leg.grid()
            grid["options"] |= options
            results[leg.name] = (
                leg,
                sweep(preconditioner=names, out=folder and folder / leg.name, **grid, **running),
            )
        card = pd.DataFrame(
            _score(
                name,
                trial,
                [
                    (leg, rows[rows["preconditioner"] == name])
                    for leg, rows in results.values()
                    if leg.trial == trial
                ],
                request,
            )
            for name in results[leg.name][1]["preconditioner"].unique()
            for trial in dict.fromkeys(leg.trial for leg, _ in results.values())
        )
        if folder:
            text = csv_text(card.to_dict("records"), card.columns)
            if (folder / SCORECARD).exists() and (folder / SCORECARD).read_bytes() != text.encode():
                set_aside(folder, [SCORECARD])
            replace_file(folder / SCORECARD, text)
            failed = set(card["trial"][~card["passed"]])
            write_run(folder, {"complete": True, "settings": {"full": request.full}})
            write_scorecard(
                card,
                [Exhibit(leg.name, leg.along, rows, leg.trial in failed) for leg, rows in results.values()],
                folder,
            )
    return card


def _score(name: str, trial: str, swept: list[tuple[Leg, Frame]], request: Stress) -> dict[str, Any]:
    import pandas as pd

    rows = pd.concat([rows for _, rows in swept])
    found, measured = (
        [failure for leg, own in swept for failure in failures(leg, own)],
        rows.dropna(subset="iterations"),
    )
    places = (
        f"{failure.leg.axis.symbol} = {notation.parameter(failure.values[-1])}"
        + f" ({failure.leg.name})" * (len(swept) > 1)
        for failure in found
    )
    record = {"preconditioner": name, "trial": trial, "passed": not found}
    record |= {"worst_cond": rows["cond"].max(), "worst_iterations": rows["iterations"].max()}
    record["entry"] = notation.worst(measured if len(measured) else rows)
    record["first_failure"] = "; ".join(dict.fromkeys(places))
    record["reason"] = "; ".join(dict.fromkeys(failure.reason for failure in found))
    options = rows["options"].iloc[0]
    return record | {
        "command": "; ".join(dict.fromkeys(_command(name, failure, request, options) for failure in found))
    }


def _command(name: str, failure: Failure, request: Stress, recorded: str) -> str:
    def text(value: Any) -> str:
        return ",".join(notation.parameter(x) if type(x) is float else str(x) for x in listed("", value))

    grid, words = failure.leg.grid(), ["forchbench", "sweep", "--preconditioner", name]
    own = {key: x for key, x in (request.options or {}).items() if f"{key.rpartition('.')[2]}=" in recorded}
    for path in [request.plugins] if isinstance(request.plugins, str | os.PathLike) else request.plugins:
        words += ["--plugins", os.path.relpath(path)]
    for option, values in (own | grid.pop("options")).items():
        words += ["--option", f"{option}={text(values)}"]
    return shlex.join(words + [word for key, value in grid.items() for word in (f"--{key}", text(value))])
