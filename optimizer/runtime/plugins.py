"""Loading a planning method that the user wrote, from MODULE:FUNCTION or FILE.py:FUNCTION.

Only the name travels to worker processes and to the controller's planner. Each loads it afresh.
"""

import sys
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from operator import attrgetter
from pathlib import Path
from traceback import extract_tb
from types import ModuleType
from typing import Any

from netmodel.errors import InputError, suggest


def load_function(name: str) -> Callable[..., Any]:
    """Raise InputError, with the cause, if the name leads to no function."""
    place, _, function_name = name.rpartition(":")
    try:
        module = _file(Path(place).expanduser()) if place.endswith(".py") else _module(place)
        return _function(module, function_name)
    except InputError as error:
        raise InputError(f"cannot load the method {name!r}: {error}") from None


def _module(name: str) -> ModuleType:
    try:
        return import_module(name)
    except (ImportError, TypeError, ValueError) as error:
        raise InputError(f"{error}. Is it on PYTHONPATH? Or give FILE.py:FUNCTION") from None


def _file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    return _run_once(path.resolve())


@cache
def _run_once(path: Path) -> ModuleType:
    # Under a name of its own, even a file called optimizer.py hides nothing.
    name = f"_greenisp_method_{sha256(bytes(path)).hexdigest()[:12]}"
    spec = spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = module_from_spec(spec)
    # It may import the files beside it. Their folder comes last, and workers do not inherit it.
    search_path = sys.path.copy()
    sys.path.append(str(path.parent))
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        lines = [at.lineno for at in extract_tb(error.__traceback__) if at.filename == str(path)]
        where = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{where}{type(error).__name__}: {error}") from None
    finally:
        if sys.path == [*search_path, str(path.parent)]:  # Else the file has its own wishes.
            sys.path.pop()
    return module


def _function(module: ModuleType, name: str) -> Callable[..., Any]:
    try:
        function: Callable[..., Any] = attrgetter(name)(module)
    except AttributeError:
        hint = suggest(name, vars(module))
        raise InputError(f"{module.__file__} has no function {name!r}{hint}") from None
    if not callable(function):
        raise InputError(f"{name} is not a function")
    return function
