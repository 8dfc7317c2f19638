import subprocess
import sys

import scipy.linalg
from codawatch.science.imaging import lapack


def test_it_loads_without_scipys_linear_algebra_which_still_loads_afterwards():
    program = """
import sys
from codawatch.science.imaging.lapack import lapack
routine = lapack().dsytrd
assert "scipy.linalg" not in sys.modules
import scipy.linalg
assert scipy.linalg.lapack.dsytrd([[2.0]])[1] == routine([[2.0]])[1] == 2
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_public_module_stands_in_for_one_that_has_moved(monkeypatch):
    monkeypatch.setattr(lapack, "_COMPILED", "scipy.linalg._moved")
    assert lapack.lapack.__wrapped__() is scipy.linalg.lapack
