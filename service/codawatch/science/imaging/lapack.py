"""SciPy's LAPACK, without the rest of `scipy.linalg`, whose import costs a small job more than its maps do."""

from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

import numpy as np
import scipy

from codawatch.science.arrays import Floats

_COMPILED = "scipy.linalg._flapack"


@cache
def lapack() -> ModuleType:
    """The routines of `scipy.linalg.lapack`; that module itself if SciPy has moved their compiled part."""
    spec = PathFinder.find_spec(_COMPILED, [str(Path(scipy.__file__).with_name("linalg"))])
    if spec and spec.loader:
        spec.loader.exec_module(module := module_from_spec(spec))
        return module
    return import_module("scipy.linalg.lapack")


def solve_positive(matrix: Floats, targets: Floats) -> Floats:
    """By Cholesky's method, which refuses a matrix that is singular but for rounding. NumPy would return noise."""
    if not len(matrix):
        return targets
    _, solution, failed = lapack().dposv(np.asarray_chkfinite(matrix), np.asarray_chkfinite(targets))
    if failed:
        raise np.linalg.LinAlgError("the covariance of the data is singular: their errors are too small")
    return np.asarray(solution)
