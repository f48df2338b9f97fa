"""The shapes a message can take. A module in this package that defines `FORMAT` is one."""

import importlib
import pkgutil

from services.webhooks.formats.base import Format

_modules = [importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]

FORMATS: dict[str, Format] = {
    module.FORMAT.name: module.FORMAT for module in _modules if hasattr(module, "FORMAT")
}
