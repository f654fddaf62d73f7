"""Column headings: their names and units, and comparing them as a person would."""

from __future__ import annotations

import re
import unicodedata

from drivers.logs.units import parse_unit, seconds_in

_LONGEST = 300
_SQUARE = re.compile(r"\[([^\[\]]*)\]")
_ROUND = re.compile(r"(.+?)\s*\(([^()]*)\)")
_TIME_WORDS = frozenset(
    re.findall(
        r"\w+",
        "time times timestamp timestring datetime date elapsed uptime runtime epoch clock millis "
        "micros seconds secs tout xvalue zeit zeitstempel uhrzeit temps tiempo tempo tijd tid czas "
        "stamp cas aika waktu zaman время 时间 時間 時刻 시간",
    )
)
_SUFFIX = re.compile(r"[\s_,/]+(?:in[ _])?")


def key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    plain = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
    return unicodedata.normalize("NFC", plain)


def words(name: str) -> list[str]:
    """The words of `Elapsed time`, `elapsed_time` or `ElapsedTime`, as keys."""
    return [key(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name) if word]


def split_unit(heading: str) -> tuple[str, str]:
    """Takes the unit from `h1 [cm]` or `h1 (cm)`. One in the middle of a name stays there too."""
    heading = " ".join(heading.split())[:_LONGEST]
    square = [match for match in _SQUARE.finditer(heading) if not match[1].isdigit()]
    if square and square[-1].start() > 0:
        last = square[-1]
        name = heading[: last.start()].rstrip(" _") if last.end() == len(heading) else heading
        return name, last[1].strip()
    match = _ROUND.fullmatch(heading)
    if match and (parse_unit(match[2]) or re.fullmatch(r"\S*[/°%^³²]\S*|-", match[2])):
        return match[1].rstrip("_"), match[2].strip()
    return heading, ""


def split_suffix(name: str) -> tuple[str, str]:
    """Takes a known unit from the end of `h1_mm`, `q1 in l/min` or `T / °C`."""
    for gap in _SUFFIX.finditer(name, 0, _LONGEST):
        if gap.start() > 0 and parse_unit(name[gap.end() :]):
            return name[: gap.start()], name[gap.end() :]
    return name, ""


def names_time(name: str) -> int:
    """How surely a name means time: 3 for `Timestamp`, 2 for `run_time`, 1 for `T`, else 0."""
    bare = split_suffix(name)[0]
    if key(bare) in _TIME_WORDS or key(name) in _TIME_WORDS or bare in ("t", "ts"):
        return 3
    if _TIME_WORDS.intersection(words(name)):
        return 2
    return int(key(bare) in ("t", "ts") or (len(name) > 1 and seconds_in(name) is not None))
