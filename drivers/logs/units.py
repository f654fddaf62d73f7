"""The units of process signals, as they are spelled in column headings."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Unit:
    """A value in SI is `value * scale + zero`."""

    dimension: frozenset[tuple[str, int]]
    scale: float
    zero: float = 0.0


# By base quantity and its power: the spellings of each unit, and its size in SI.
_SIZES: dict[tuple[str, int], dict[str, float]] = {
    ("length", 1): {
        "m meter meters metre metres": 1,
        "dm": 0.1,
        "cm centimeters centimetres": 0.01,
        "mm millimeters millimetres": 1e-3,
        "um": 1e-6,
        "in inch inches": 0.0254,
        "ft feet": 0.3048,
    },
    ("length", 3): {"l liter liters litre litres": 1e-3, "ml cc": 1e-6, "gal": 3.785411784e-3},
    ("time", 1): {
        "s sec secs second seconds seg sek": 1,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us usec micros microsecond microseconds": 1e-6,
        "ns nanoseconds": 1e-9,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    },
    ("time", -1): {"hz": 1, "khz": 1e3, "rpm": 1 / 60},
    ("mass", 1): {"kg": 1, "g": 1e-3, "mg": 1e-6, "lb": 0.45359237},
    ("amount", 1): {"mol": 1, "mmol": 1e-3, "kmol": 1e3},
    ("pressure", 1): {
        "pa": 1,
        "hpa mbar": 100,
        "kpa": 1e3,
        "mpa": 1e6,
        "bar": 1e5,
        "psi": 6894.757293,
        "atm": 101325,
    },
    ("voltage", 1): {"v volt volts": 1, "mv": 1e-3, "uv": 1e-6, "kv": 1e3},
    ("current", 1): {"a amp amps": 1, "ma": 1e-3},
    ("power", 1): {"w": 1, "kw": 1e3},
    ("force", 1): {"n newton newtons": 1, "kn": 1e3},
    ("percent", 1): {"% pct percent": 1},
}
_FACTORS = {
    spelling: (base, power, size)
    for (base, power), sizes in _SIZES.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
}
_TEMPERATURE = frozenset({("temperature", 1)})
_TEMPERATURES = {
    **dict.fromkeys(("k", "kelvin"), Unit(_TEMPERATURE, 1.0)),
    **dict.fromkeys(("c", "celsius"), Unit(_TEMPERATURE, 1.0, 273.15)),
    **dict.fromkeys(("f", "fahrenheit"), Unit(_TEMPERATURE, 5 / 9, 459.67 * 5 / 9)),
}
_SHORTHANDS = {"lpm": "l/min", "lph": "l/h", "lps": "l/s", "gpm": "gal/min", "ccm": "cc/min"}
_FACTOR = re.compile(r"(/?)([a-z%]+)\^?(-?\d)?[ .*·⋅]*")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Reads `mm`, `°F`, `L/min`, `m3/h`, `cm³/s` or `ml.s^-1`; `None` if it is not known."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip().lower()
    text = text.replace("μ", "u").replace("−", "-").replace("**", "^")
    if temperature := _TEMPERATURES.get(re.sub(r"^(°|deg(rees?)?)[ _]?", "", text)):
        return temperature
    text = re.sub(r"[ _]per[ _]| ?/ ?|_", "/", _SHORTHANDS.get(text, text)).removeprefix("1")
    powers: Counter[str] = Counter()
    scale, position = 1.0, 0
    while position < len(text) <= 30:
        factor = _FACTOR.match(text, position)
        if factor is None or factor[2] not in _FACTORS:
            return None
        base, power, size = _FACTORS[factor[2]]
        if (factor[3] or "-")[0] != "-" and not factor[1] and (base != "length" or factor[3] < "2"):
            return None  # h1 and v2 are names
        exponent = int(factor[3] or 1) * (-1 if factor[1] else 1)
        powers[base] += power * exponent
        scale *= float(size) ** exponent
        position = factor.end()
    return Unit(frozenset(item for item in powers.items() if item[1]), scale) if powers else None


def seconds_in(text: str) -> float | None:
    """The length of a unit of time; `None` for anything else."""
    unit = parse_unit(text)
    return unit.scale if unit and unit.dimension == {("time", 1)} else None
