"""Packages that are extended by adding a module to them."""

import importlib
import pkgutil
from typing import Any


def collect(package: str, attribute: str) -> dict[str, Any]:
    """What the package's modules define as `attribute`, by its `name`."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    modules = [importlib.import_module(f"{package}.{each.name}") for each in found]
    defined = [getattr(module, attribute) for module in modules if hasattr(module, attribute)]
    return {each.name: each for each in defined}
