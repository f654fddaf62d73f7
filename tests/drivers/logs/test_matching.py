import pytest

from drivers import InputError, Tag
from drivers.logs import match_tags

LEVEL = Tag("h1", "cm")


@pytest.mark.parametrize(
    ("heading", "tag", "value"),
    [
        (" H 1 ", LEVEL, 50),
        ("h1 [mm]", LEVEL, 5),
        ("H1 (m)", LEVEL, 5000),
        ("h1_mm", LEVEL, 5),
        ("h1 / mm", LEVEL, 5),
        ("h1 in inches", LEVEL, 127),
        ("Rig.H1.PV", LEVEL, 50),
        ("[default]Tanks/h1", LEVEL, 50),
        ("Tanks\\h1 [mm]", LEVEL, 5),
        ("h1 ValueY", LEVEL, 50),
        ("q [L/min]", Tag("q", "cm³/s"), 50_000 / 60),
        ("q_lpm", Tag("q", "cm³/s"), 50_000 / 60),
        ("q [m3/h]", Tag("q", "ml.s^-1"), 50e6 / 3600),
        ("temp [°C]", Tag("temp", "K"), 323.15),
        ("temp (degF)", Tag("temp", "°C"), 10),
        ("p [psi]", Tag("p", "bar"), 3.447379),
    ],
)
def test_columns_match_and_convert(read, heading, tag, value):
    log = match_tags(read(f"time,{heading},h1_sp\n0,50,1\n1,50,1\n"), [tag])
    assert list(log.columns) == [tag.name]
    assert log[tag.name][0] == pytest.approx(value)


def test_a_map_names_a_column_with_or_without_its_unit(read):
    log = read("time,Tank level [mm]\n0,50\n1,50\n")
    for column in ("tank_level", "Tank level [mm]"):
        assert match_tags(log, [LEVEL], {"h1": column})["h1"][0] == pytest.approx(5)


@pytest.mark.parametrize(
    ("headings", "mapping", "message"),
    [
        ("a,b", {}, "--map h1=COLUMN"),
        ("h1_mm,h1_cm", {}, "both"),
        ("A.h1,B.h1", {}, "both"),
        ("h1.SP,b", {}, "--map h1=COLUMN"),
        ("h1 [V],b", {}, "--unit 'h1=cm'"),
        ("level,b", {"h1": "levl"}, "did you mean 'level'"),
        ("level,b", {"h11": "level"}, "did you mean 'h1'"),
    ],
)
def test_a_mismatch_names_its_fix(read, headings, mapping, message):
    with pytest.raises(InputError, match=message):
        match_tags(read(f"time,{headings}\n0,1,2\n1,1,2\n"), [LEVEL], mapping)


def test_a_unit_can_be_stated(read):
    log = read("time,h1 [V]\n0,50\n1,50\n", units={"h1": "mm"})
    assert match_tags(log, [LEVEL])["h1"][0] == pytest.approx(5)


@pytest.mark.parametrize(("value", "doubted"), [(400, True), (40, False)])
def test_values_beyond_the_range_suggest_another_unit(read, value, doubted):
    log = match_tags(read(f"time,h1\n0,{value}\n1,{value}\n"), [Tag("h1", "cm", 0, 62)])
    assert any("--unit 'h1=UNIT'" in note for note in log.notes) == doubted
