import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers.scaling import Scale
from hil.bench.devices.tables.tags import Scaling

RISING = st.lists(st.integers(-5000, 5000), min_size=4, max_size=4, unique=True).map(sorted)


@given(RISING, RISING, st.floats(0, 1), st.booleans())
def test_a_table_agrees_with_numpy_and_inverts(raw, value, share, falling):
    value = value[::-1] if falling else value
    scale, x = Scale(raw, value), raw[0] + share * (raw[-1] - raw[0])
    assert scale.to_value(x) == pytest.approx(np.interp(x, raw, value), abs=1e-6)
    assert scale.to_raw(scale.to_value(x)) == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize(
    ("points", "failed", "sound"),
    [([4, 20], [0, 3.6, 21, math.nan], [3.8, 20.5]), ([180, 900], [162, 945], [163, 944])],
)
def test_a_current_loop_fails_at_the_namur_limits(points, failed, sound):
    scale = Scaling(raw=points, value=[0, 62], current_loop=True).build()
    assert all(math.isnan(scale.to_value(raw)) for raw in failed)
    assert scale.to_value(sound[0]) < 0 < 62 < scale.to_value(sound[1])


def test_factor_and_offset():
    scale = Scaling(factor=-0.1, offset=50).build()
    assert scale.to_value(123) == pytest.approx(37.7)
    assert scale.to_raw(37.7) == pytest.approx(123)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"raw": [0, 1]}, "as many"),
        ({"raw": [0, 2, 1], "value": [0, 1, 2]}, "only rise or only fall"),
        ({"raw": [0, 1], "value": [0, 1], "factor": 2}, "not both"),
        ({"current_loop": True}, "needs `raw`"),
        ({"factor": 0}, "must not be 0"),
        ({"failed_below": 5, "failed_above": 1}, "less than"),
    ],
)
def test_a_table_that_is_no_scale_is_refused(table, message):
    with pytest.raises(ValidationError, match=message):
        Scaling(**table)
