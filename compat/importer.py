"""An import hook that answers for the old paths and names in `aliases`."""

import importlib
import pkgutil
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from compat.aliases import MODULES, NAMES


def present_path(path: str) -> str:
    """Where the module with this released path lives now."""
    for old, new in MODULES.items():
        if path == old or path.startswith(f"{old}."):
            return new + path.removeprefix(old)
    return path


class _MovedModuleLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        # Both paths give the same module object, so that its classes and state exist only once.
        sys.modules[module.__name__] = importlib.import_module(present_path(module.__name__))


class _OldNamesLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


def _add_old_names(module: ModuleType) -> None:
    prefix = f"{module.__name__}:"
    old_names = {old.removeprefix(prefix): new for old, new in NAMES.items() if old.startswith(prefix)}
    for name, new in old_names.items():
        owner, _, member = name.rpartition(".")
        if owner:
            setattr(getattr(module, owner), member, pkgutil.resolve_name(new))

    def look_up(name: str) -> Any:
        if name in old_names:
            return pkgutil.resolve_name(old_names[name])
        if f"{module.__name__}.{name}" in MODULES:
            return importlib.import_module(f"{module.__name__}.{name}")
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module).setdefault("__getattr__", look_up)


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self._with_old_names = {old.partition(":")[0] for old in NAMES}
        self._with_old_names |= {old.rpartition(".")[0] for old in MODULES}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if present_path(fullname) != fullname:
            return ModuleSpec(fullname, _MovedModuleLoader())
        if fullname not in self._with_old_names:
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec and spec.origin:
            spec.loader = _OldNamesLoader(fullname, spec.origin)
        return spec


_FINDER = _Finder()


def install(package: str) -> None:
    """Turns the hook on. A top-level package that has old paths or names calls this from its `__init__`."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    _add_old_names(sys.modules[package])
