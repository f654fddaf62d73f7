"""Plants and device types are found by their files' names, so adding one edits no list."""

from __future__ import annotations

import importlib
import pkgutil
from types import ModuleType

from drivers.errors import InputError, unknown


def shipped_names(package: str) -> list[str]:
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return [module.name.replace("_", "-") for module in modules if not module.ispkg]


def shipped_module(package: str, kind: str, name: str) -> ModuleType:
    if name not in shipped_names(package):
        raise InputError(unknown(kind, name, shipped_names(package)))
    return importlib.import_module(f"{package}.{name.replace('-', '_')}")
