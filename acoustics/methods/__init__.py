"""The papers' methods, behind one interface.

A method is a module here that defines `METHOD`, and takes its name from the file: `welch_peak.py` is
`welch-peak`. It cuts sound into segments, measures them, and scores each. `common` does the rest, in the same
way for all.
"""

import importlib
import pkgutil

from acoustics.methods.common.interface import Fit, Method, Segments
from acoustics.model import ModelError

__all__ = ["Fit", "Method", "Segments", "load", "names"]


def names() -> list[str]:
    modules = pkgutil.iter_modules(__path__)
    return sorted(module.name.replace("_", "-") for module in modules if not module.ispkg)


def load(name: str) -> Method:
    if name not in names():
        raise ModelError(f"There is no method named {name!r}; choose from {', '.join(names())}.")
    method: Method = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
    return method
