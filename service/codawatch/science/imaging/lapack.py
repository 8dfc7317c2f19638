"""SciPy's LAPACK, without the rest of `scipy.linalg`, whose import costs a small job more than its maps do."""

from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

import scipy

_COMPILED = "scipy.linalg._flapack"


@cache
def lapack() -> ModuleType:
    """The routines of `scipy.linalg.lapack`; that module itself if SciPy has moved their compiled part."""
    spec = PathFinder.find_spec(_COMPILED, [str(Path(scipy.__file__).with_name("linalg"))])
    if spec and spec.loader:
        spec.loader.exec_module(module := module_from_spec(spec))
        return module
    return import_module("scipy.linalg.lapack")
