"""The alert rules: pure functions that only propose. `services.alerts` decides what follows.

A module in this package that defines `RULE` is a rule; its limits become per-patient thresholds.
"""

import importlib
import pkgutil
from typing import Any

from services.rules.base import Rule

_modules = [importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]

RULES: dict[str, Rule[Any, Any]] = {
    module.RULE.name: module.RULE for module in _modules if hasattr(module, "RULE")
}
