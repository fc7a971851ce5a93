"""Keeps the import paths of earlier releases working. Needs only the standard library."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any


def keep_old_paths(table: dict[str, str]) -> None:
    """Makes each old dotted name give the very module that its new name gives, on first use.

    A package's entry covers the modules inside it. Call this at the end of the `__init__.py` of
    the package that held the old names, which then has them as attributes too.
    """
    finder = _OldPaths(dict(table))
    # First, or the modules of a moved package would be found there and loaded a second time.
    sys.meta_path.insert(0, finder)
    for parent in {old.rpartition(".")[0] for old in table} & sys.modules.keys():
        _add_attributes(sys.modules[parent], finder.table)


class _OldPaths(MetaPathFinder):
    def __init__(self, table: dict[str, str]) -> None:
        self.table = table

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = fullname
        while old and old not in self.table:
            old = old.rpartition(".")[0]
        found = find_spec(self.table[old] + fullname[len(old) :]) if old else None
        if found is None:
            return None
        spec = ModuleSpec(fullname, _Alias(found), origin=found.origin)
        spec.submodule_search_locations = found.submodule_search_locations
        return spec


class _Alias(Loader):
    def __init__(self, new: ModuleSpec) -> None:
        self._new = new

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever stands in sys.modules once the loader is done.
        sys.modules[module.__name__] = import_module(self._new.name)

    def get_code(self, fullname: str) -> CodeType | None:
        """For `python -m` with an old name."""
        loader: Any = self._new.loader
        return loader.get_code(self._new.name)


def _add_attributes(package: ModuleType, table: dict[str, str]) -> None:
    earlier = vars(package).get("__getattr__")

    def attribute(name: str) -> Any:
        if f"{package.__name__}.{name}" in table:
            return import_module(f"{package.__name__}.{name}")
        if earlier:
            return earlier(name)
        raise AttributeError(f"module {package.__name__!r} has no attribute {name!r}")

    vars(package)["__getattr__"] = attribute
