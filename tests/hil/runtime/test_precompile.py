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
precompile.precompile(bench)
before = [sum(kernel.stats.cache_misses.values()) for kernel in kernels]
hil.Run(bench, link="inproc", report=False).run()
after = [sum(kernel.stats.cache_misses.values()) for kernel in kernels]
print(0 in before, after == before, all(len(kernel.signatures) == 1 for kernel in kernels))
"""


@pytest.mark.slow
@pytest.mark.skipif(usable_cores() < 2, reason="one core compiles everything itself")
def test_a_first_run_uses_the_kernels_that_a_second_process_has_compiled(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", SCRIPT]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert printed.split() == ["True"] * 3
