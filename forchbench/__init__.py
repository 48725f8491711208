"""Does this Darcy–Forchheimer solver stay robust as κ, F, r and h vary?

The public names are those in __init__.pyi; docs/python.md describes them. Each is imported when
first used, so that reading results does not load NGSolve.
"""

import gc

import lazy_loader

__version__ = "0.1.0"
_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    """Garbage collections find nothing while NGSolve and SciPy load, and would take a sixth of the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _import(name)
    finally:
        if collecting:
            gc.enable()
