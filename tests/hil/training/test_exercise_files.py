import shutil
from collections import Counter
from pathlib import Path

import pytest

from drivers import InputError
from hil.training.exercises.loading import EXERCISES, load_exercise, load_exercises

SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.fixture
def folder(tmp_path):
    for name in ("exercise-1.toml", "site-1.toml"):
        shutil.copy(SAMPLES / name, tmp_path)
    return tmp_path


def test_format_1_still_loads_and_joins_the_shipped_exercises(folder):
    exercises = load_exercises([folder])
    assert exercises["exercise-1"].site.healthy_bench().loops["h1"].setpoint == 36
    assert "three-tank-1" in exercises and "site-1" not in exercises


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_shipped_file_copied_in_notepad_reads_the_same(tmp_path, encoding):
    original, copy = EXERCISES / "cstr-2.toml", tmp_path / "cstr-2.toml"
    copy.write_text(original.read_text("utf-8"), encoding, newline="\r\n")
    assert load_exercise(copy) == load_exercise(original)


@pytest.mark.parametrize(
    ("file", "before", "after", "message"),
    [
        ("exercise", "format = 1", "format = 2", "upgrade hilbench"),
        ("exercise", "healthy", "helthy", "line 6: helthy: .* did you mean 'healthy'"),
        ("exercise", '"leak1"', '"leek1"', "line 10: .* did you mean 'leak1'"),
        ("exercise", '"leak1"', '"leak2"', "could not report leak2"),
        ("exercise", "[0.2, 0.3]", "[0.2, 3]", "line 11: .* out of range"),
        ("exercise", "[0.2, 0.3]", "[0.3, 0.2]", "lowest, highest"),
        ("exercise", "[0.2, 0.3]", "[0, 0.3]", "must not include 0"),
        ("exercise", "ramp = 2", "either_sign = true", "leak1 = -0.2 is out of range"),
        ("exercise", "[5, 10]", "[5, 30]", "line 7: onset: must lie from 0 to 20 s"),
        ("exercise", '"site-1.toml"', '"three-tanks"', "did you mean 'three-tank'"),
        ("exercise", '"site-1.toml"', '"gone.toml"', "gone.toml: cannot read"),
        ("exercise", '"basic"', '"easy"', "'basic', 'intermediate' or 'advanced'"),
        ("site", '"three-tank-steady"', '"three-tank-rig"', "line 4: bench: must be a simulation"),
        ("site", "h1 = [", "h9 = [", "limits.h9: unknown tag"),
        ("site", 'reads = "q1"', 'reads = "q11"', "did you mean 'q1'"),
        ("site", 'reads = "q1", ', "", "either `reads` or `finds`"),
        ("site", "unlike.offset_q1", "unlike.plug13", "unknown failure 'plug13'"),
        ("site", "duration = 40", "duration = nan", "duration"),
    ],
)
def test_a_mistake_is_placed_and_explained(folder, file, before, after, message):
    path = folder / f"{file}-1.toml"
    path.write_text(path.read_text().replace(before, after))
    with pytest.raises(InputError, match=message):
        load_exercises([folder / "exercise-1.toml"])


def test_fault_size_sign_and_onset_are_all_drawn(folder):
    exercise = load_exercise(folder / "exercise-1.toml")
    draws = [exercise.draw(seed) for seed in range(1000)]
    counts = Counter(draw.answer for draw in draws)
    assert 70 < counts["none"] < 130 and 390 < counts["leak1"] < 510
    leaks = {draw.fault.size for draw in draws if draw.answer == "leak1"}
    assert len(leaks) == counts["leak1"] and 0.2 <= min(leaks) < max(leaks) <= 0.3
    assert {draw.fault.size for draw in draws if draw.answer == "offset_q1"} == {-20, 20}
    assert {draw.fault.at for draw in draws if draw.fault} == set(range(5, 11))
