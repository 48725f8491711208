"""A keyword is declared once, as a dataclass field. Signatures, help texts and flags are read from it."""

import inspect
from collections.abc import Callable
from dataclasses import Field, dataclass, field, fields
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from forchbench.runtime.errors import InputError, unknown

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Keyword:
    help: str
    rule: str = ""  # what a value must be
    holds: Callable[[Any], Any] = lambda value: True
    typed: Any = str  # on the command line
    flag: str = ""  # if it is not the keyword's name

    def require(self, name: str, value: Any) -> None:
        if value is not None and not self.holds(value):
            raise InputError(f"{name} must be {self.rule}, not {value}")

    def default(self, value: Any) -> Any:
        return field(default=value, metadata={"keyword": self})


def declared(record: Any) -> list[tuple[Field[Any], Any]]:
    return [(found, found.metadata["keyword"]) for found in fields(record)]


def also_takes(record: Any) -> Callable[[T], T]:
    """Spell out a function's **keywords, for help() and for messages, as the fields of a dataclass."""

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        own = {name: p for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        more = {name: p for name, p in inspect.signature(record).parameters.items() if name not in own}

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - own.keys() - more.keys():
                raise TypeError(unknown("keyword", name, [*own, *more]))
            return function(*arguments, **keywords)

        helps = "".join(f"\n{f.name}: {keyword.help}" for f, keyword in declared(record) if f.name in more)
        checked.__doc__ = f"{inspect.getdoc(function)}\n{helps}"
        vars(checked)["__signature__"] = signature.replace(parameters=[*own.values(), *more.values()])
        return checked

    return decorate


def takes(record: Callable[P, Any]) -> Callable[[Callable[..., T]], Callable[P, T]]:
    """The same for a function with no other arguments, whose signature editors then see too."""
    return also_takes(record)
