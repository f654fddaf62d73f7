"""What can fail in a loop. A fault is named after its kind and its loop's tag: `corroded_h1`."""

from collections.abc import Collection
from dataclasses import dataclass

TRANSMITTER, IMPULSE_LINE, VALVE, DRIVE = "transmitter", "impulse line", "valve", "drive"
_ANY_LOOP = (TRANSMITTER, VALVE, DRIVE)


@dataclass(frozen=True)
class LoopFaultKind:
    parts: tuple[str, ...]
    """It can befall a loop that has one of these."""
    what: str
    repair: str
    signs: str
    unit: str = ""
    least: float = 1.0
    """Anything smaller is too small for a reading to be sure of."""
    most: float = 1.0
    either_sign: bool = False

    @property
    def signs_of_size(self) -> tuple[int, ...]:
        return (1, -1) if self.either_sign else (1,)


KINDS = {
    "open": LoopFaultKind(
        _ANY_LOOP,
        "Open wire",
        "splice the cable",
        "No current flows anywhere in the loop, and the whole supply stands across the break. "
        "A measurement drops off its scale until the card flags it as failed. An output shuts.",
    ),
    "corroded": LoopFaultKind(
        _ANY_LOOP,
        "Corroded terminal",
        "remake the terminal",
        "The loop is right at low currents and flat above some level, where the voltage runs out. "
        "The supply is normal, and volts are lost between two terminals that a wire joins.",
        *("Ω", 200, 6000),
    ),
    "leakage": LoopFaultKind(
        (TRANSMITTER,),
        "Leakage to ground",
        "dry and seal the junction box",
        "The screen reads low, although the transmitter is right. Less current reaches the cabinet "
        "than leaves the field, since part of it goes to ground past the card.",
        *("%", 4, 50),
    ),
    "supply": LoopFaultKind(
        (TRANSMITTER,),
        "Weak supply",
        "replace the power supply",
        "The reading is right at low currents and flat above some level, as with a corroded "
        "terminal. Here the volts are already missing in the cabinet, and the wiring drops none.",
        *("V", 2, 20),
    ),
    "range": LoopFaultKind(
        (TRANSMITTER,),
        "Transmitter's range is wrong",
        "range the transmitter as on the sheet",
        "The error is nil at the bottom of the range and grows with the value. The transmitter "
        "knows the right value, but its range is not the sheet's, so it sends the wrong current.",
        *("%", 8, 50, True),
    ),
    "scaling": LoopFaultKind(
        (TRANSMITTER,),
        "Card's scaling is wrong",
        "scale the card as on the sheet",
        "The error is nil at the bottom of the range and grows with the value. The current is "
        "right all the way to the cabinet, and the card turns it into the wrong number.",
        *("%", 8, 50, True),
    ),
    "zero": LoopFaultKind(
        _ANY_LOOP,
        "Zero shift",
        "trim the zero",
        "The error is the same all over the range. The current agrees with the screen, so the "
        "wiring and the card are sound, and the device in the field is off by a fixed amount.",
        *("%", 3, 25, True),
    ),
    "plugged": LoopFaultKind(
        (IMPULSE_LINE,),
        "Plugged impulse line",
        "blow down the impulse line",
        "The trend loses its ripple and trails the local gauge, so a controller on it swings. "
        "Every electrical test passes, since the transmitter is true to what reaches it.",
        *("s", 10, 1000),
    ),
    "air": LoopFaultKind(
        (VALVE,),
        "Low air supply",
        "restore the air supply",
        "The valve follows at small openings and stops short of large ones, while the controller "
        "winds up. The current is right, and the supply gauge is low.",
        *("bar", 0.3, 1.4),
    ),
    "sticky": LoopFaultKind(
        (VALVE,),
        "Sticky stem",
        "repack the valve",
        "The loop cycles: the output ramps while the stem stands still, and then the stem jumps "
        "too far. The current and the air are right, and a stroke shows the jumps.",
        *("%", 8, 40),
    ),
    "bypass": LoopFaultKind(
        (VALVE,),
        "Bypass left open",
        "close the bypass",
        "The controller settles at a lower output than usual. The stem is where it is told to be, "
        "and yet more flows than that opening gives.",
        *("%", 5, 50),
    ),
}


def kinds_for(parts: Collection[str]) -> dict[str, LoopFaultKind]:
    return {name: kind for name, kind in KINDS.items() if {*kind.parts} & {*parts}}
