"""Numbers and names as they are shown, in plain text and in LaTeX."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import ROUND_FLOOR, Decimal
from types import SimpleNamespace
from typing import Any

from forchbench.records.axes import AXES, IN_TABLE, LINEAR, Axis
from forchbench.records.rows import Frame

SPOKEN = sorted(IN_TABLE, key=lambda name: (AXES[name].refines, AXES[name].kind == LINEAR))  # κ, F, r, n
GREEK_NAMES = dict(zip(["alpha", "beta", "gamma", "delta", "theta", "omega", "tau"], "αβγδθωτ", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_LATEX = {
    **{character: "\\" + character for character in "_%&#${}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": "$<$", ">": "$>$", "≥": r"$\geq$", "–": "--", "[": "{[}", "]": "{]}"},
    **{character: character for character in "àáâäãåçèéêëìíîïñòóôöõøùúûüßÀÁÂÄÅÇÈÉÊÑÖØÜ"},
}


def latex_text(text: str) -> str:
    """Any text, safe for pdflatex with no packages."""

    def escape(character: str) -> str:
        if character in _GREEK:
            name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
            return f"$\\{name.lower() if character.islower() else name.title()}$"
        return _LATEX.get(character, character if " " <= character <= "~" else f"U+{ord(character):04X}")

    return "".join(map(escape, text))


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_|<\[\]$&~#])", r"\\\1", text)


def latex_number(text: str) -> str:
    """Typeset the powers of ten in the output of the functions below."""

    def power(match: re.Match[str]) -> str:
        mantissa = "" if match[1] == "1" else rf"{match[1]}\times"
        return f"${mantissa}10^{{{int(match[2])}}}$"

    typeset = re.sub(r"(?<![\w.])([\d.]+)e([+-]?\d+)\b", power, latex_text(text))
    return re.sub(r"(?:^|(?<=[ (=]))-(?=[\d$])", "$-$", typeset).replace("$$", "")


def parameter(value: float, digits: int = 6) -> str:
    """1e-9, 0.5, 3, 1e4, 2.5e6."""
    if value == 0 or 1e-2 <= abs(value) < 1e3:
        return f"{value:.{max(digits, 3)}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def parameters(values: Iterable[float]) -> dict[float, str]:
    """Labels with as many digits as it takes to tell the values apart."""
    distinct = set(values)
    for digits in range(6, 18):
        labels = {value: parameter(value, digits) for value in distinct}
        if len(set(labels.values())) == len(labels):
            break
    return labels


def condition(cond: float, converged: bool = True) -> str:
    """4.41, 123, 8.91e3. An unconverged estimate is a lower bound, so it is rounded down: ≥8.90e3."""
    if not converged:
        digit = Decimal(1).scaleb(math.floor(math.log10(cond)) - (3 if 10 <= cond < 100 else 2))
        return "≥" + condition(float(Decimal(repr(float(cond))).quantize(digit, ROUND_FLOOR)))
    if cond < 999.5:
        return f"{cond:.2f}" if cond < 99.995 else f"{cond:.0f}"
    return scientific(cond)


def scientific(value: float) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{value:.2e}")


def count(row: Any) -> str:
    return f"{'' if row.minres_converged else '>'}{row.iterations:.0f}"


def entry(row: Any) -> str:
    """A row as a table shows it: cond (iterations), outer steps (inner iterations), or iterations alone."""
    if row.status in ("failed", "skipped"):
        return str(row.status)
    if row.nonlinear:
        mark = "" if row.minres_converged else ">"
        return f"{mark}{row.outer_iterations:.0f} ({mark}{row.inner_iterations:.0f})"
    return count(row) if math.isnan(row.cond) else f"{condition(row.cond, row.cond_converged)} ({count(row)})"


def worst(rows: Frame) -> str:
    """The largest figures of some cells as one entry, with its marks."""
    for status in ("failed", "skipped"):
        if (rows["status"] == status).any():
            return status
    figures = rows[["cond", "iterations", "outer_iterations", "inner_iterations"]].max()
    flags = rows[["cond_converged", "minres_converged"]].all()
    return entry(SimpleNamespace(status="ok", nonlinear=rows["nonlinear"].max(), **figures, **flags))


def place(row: Any) -> str:
    return at({name: getattr(row, name) for name in SPOKEN})


def at(values: Mapping[str, Any], axes: Mapping[str, Axis] = AXES) -> str:
    """κ = 1e-9, n = 1024."""
    shown = {name: parameter(x) if axes[name].value is float else x for name, x in values.items() if x != ""}
    return ", ".join(f"{axes[name].symbol or name} = {text}" for name, text in shown.items())


def option(name: str, text: str) -> str:
    """γ = 1e4."""
    bare = name.rpartition(".")[2]
    long = re.fullmatch(r"[0-9]+|[0-9.]+e[-+][0-9]+", text)
    return f"{GREEK_NAMES.get(bare, bare)} = {parameter(float(text)) if long else text}"


def title(row: Any) -> str:
    options = f" ({row.options})" if row.options else ""
    methods = "".join(
        f", {name}" for name in (row.nonlinear, row.krylov.upper()) if name not in ("", "MINRES")
    )
    spaces = f"{row.discretisation} of degree {row.degree}"
    return f"{row.preconditioner}{options} on {row.problem}, {spaces}{methods}"
