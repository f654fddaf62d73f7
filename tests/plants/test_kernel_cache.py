import os
import subprocess
import sys

import pytest

from plants.model import compiler
from plants.model.fingerprints import of_values

OUTER = """
from plants.model.jit import kernel
from mine.middle import (
    GAIN,
)
@kernel
def gain():
    return GAIN
print(gain(), sum(gain.stats.cache_hits.values()))
"""


def test_a_cached_kernel_is_compiled_again_when_a_module_behind_it_changes(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/outer.py").write_text(OUTER)
    (tmp_path / "mine/middle.py").write_text("from mine import inner\nGAIN = inner.GAIN")

    def result_and_hits(gain):
        (tmp_path / "mine/inner.py").write_text(f"GAIN = {gain}")
        command = [sys.executable, "-B", "-c", "import mine.outer"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert [result_and_hits(gain) for gain in (2, 2, 3)] == ["2 0", "2 1", "3 0"]


PLANT = """
import numpy as np
from plants import Input, Model, Output, Plant, State
from plants.model import compiler
import constants

TABLE = np.array([1.0, {table}])

def drag(speed, share={default}):
    return share * {literal} * TABLE[1] * speed

def plant(mass):
    def dynamics(x, u, p):
        return (-drag(x.v) / mass{foreign},)
    parts = dict(states=[State("v", initial=1)], inputs=[Input("f")], outputs=[Output("v")])
    return Plant(name="cart", dynamics=dynamics, **parts)

def slope_and_hits(plant):
    signature = compiler.Signature.of(plant, plant.dynamics, dynamics=True)
    slope = Model(plant).slope([1.0])[0]
    return float(slope), compiler._c_function(plant.dynamics, signature)[1].cache_hits

print(*slope_and_hits(plant({mass})))
"""
CART = {"table": 1.0, "default": 1.0, "literal": 1.0, "mass": 1.0, "foreign": ""}


def dynamics_of(**changes):
    namespace = {}
    source = (PLANT.format(**CART | changes)).replace("import constants", "constants = compiler")
    exec(source.partition("print")[0], namespace)
    return namespace["plant"]((CART | changes)["mass"]).dynamics


@pytest.mark.parametrize("change", ["table", "default", "literal", "mass"])
def test_whatever_the_equations_refer_to_is_in_their_fingerprint(change):
    first, again, changed = (of_values(dynamics_of(**c)) for c in ({}, {}, {change: 2.0}))
    assert first == again
    assert None not in (first, changed)
    assert changed != first


def test_equations_that_refer_to_a_module_of_the_users_have_no_fingerprint():
    assert of_values(dynamics_of(foreign=" * constants.GAIN")) is None


def test_code_with_a_helper_that_changed_after_it_was_compiled_is_not_cached():
    """numba goes on using the helper's old code, which must not outlive this process."""
    dynamics = dynamics_of()
    assert compiler._register_helpers(dynamics, set())
    for value in (3.0, 1.0):
        dynamics.__globals__["TABLE"][1] = value
        assert not compiler._register_helpers(dynamics, set())


@pytest.mark.slow
@pytest.mark.parametrize("numba_is", ["tested", "newer"])
def test_a_later_run_loads_the_equations_unless_they_have_changed(tmp_path, numba_is):
    newer = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))"

    def slope_and_hits(gain=1, **changes):
        (tmp_path / "constants.py").write_text(f"GAIN = {gain}")
        (tmp_path / "cart.py").write_text(
            newer * (numba_is == "newer") + PLANT.format(**CART | changes)
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "cart.py"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert [slope_and_hits(table=t) for t in (2.0, 2.0, 1.5)] == ["-2.0 0", "-2.0 1", "-1.5 0"]
    foreign = [slope_and_hits(gain, foreign=" * constants.GAIN") for gain in (2, 1.5)]
    assert foreign == ["-2.0 0", "-1.5 0"]


@pytest.mark.slow
def test_equations_still_compile_after_their_file_is_moved_or_gains_a_comment(tmp_path):
    source = PLANT.format(**CART).replace("import constants", "")

    def slope_and_hits(folder, comment=""):
        (tmp_path / folder).mkdir(exist_ok=True)
        (file := tmp_path / folder / "cart.py").write_text(source + comment)
        load = f"from hil.bench.user_code import load_object; load_object({f'{file}:plant'!r})"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", load]
        return subprocess.check_output(
            command, env=environment, text=True, stderr=subprocess.STDOUT
        )

    runs = [slope_and_hits(*one) for one in (["a"], ["b"], ["b", "# new"], ["b", "# new"])]
    assert runs == ["-1.0 0\n", "-1.0 0\n", "-1.0 0\n", "-1.0 1\n"]
