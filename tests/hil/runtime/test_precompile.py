import os
import subprocess
import sys

import pytest

from hil.engine.child import usable_cores

SCRIPT = """
from pkgutil import resolve_name
import hil
from hil.runtime import precompile

bench = hil.load_bench("three-tank", ["duration=5", "faults=[]"])
kernels = [resolve_name(name) for name in precompile._KERNELS]
hil.Run(bench, link="inproc", report=False).run()
compiled_here = [sum(kernel.stats.cache_misses.values()) for kernel in kernels]
print(0 in compiled_here, all(len(kernel.signatures) == 1 for kernel in kernels))
"""


@pytest.mark.slow
@pytest.mark.skipif(usable_cores() < 2, reason="one core compiles everything itself")
def test_a_first_run_uses_the_kernels_that_a_second_process_has_compiled(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", SCRIPT]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert printed.split() == ["True", "True"]


@pytest.mark.parametrize("option", [["--link", "bogus"], ["--speed", "0"], ["--out", "file/run"]])
def test_a_first_run_refuses_a_bad_option_before_it_compiles_anything(tmp_path, option):
    (tmp_path / "file").touch()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "hil", "run", "three-tank", *option]
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=False)
    assert ended.returncode == 2
    assert not list(tmp_path.glob("cache/**/*.nbc"))
