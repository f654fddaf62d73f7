"""What fails an FMEA."""

from collections.abc import Iterator
from typing import Any

from hil.results.scoring.times import rounded
from hil.studies.campaign.batch import Check


def verdict(fmea: dict[str, Any]) -> dict[str, Any]:
    found = list(checks(fmea))
    errors = [f"{check.name}: {check.error}" for check in found if check.error]
    failures = [f"{check.name}: {text}" for check in found for text in check.failures]
    outcome = "error" if errors else "fail" if failures else "pass"
    return {"outcome": outcome, "failures": failures, "errors": errors}


def checks(fmea: dict[str, Any]) -> Iterator[Check]:
    healthy, settings = fmea["healthy"], fmea["settings"]
    broken = [f"breaks {', '.join(healthy['violated'])} with no fault"] * healthy["dangerous"]
    # Such an alarm would be credited to every fault, as they all meet the same noise.
    false_alarm = ["the alarm comes with no fault"] * healthy["false_alarm"]
    yield Check("healthy", "healthy", broken + false_alarm, healthy["error"], healthy["command"])
    for row in fmea["rows"]:
        fails = row["uncovered" if settings["accept_detected"] else "dangerous"]
        failures = [_harm(row)] if fails and not broken else []
        yield Check("faults", row_name(row), failures, row["error"], row["command"])
    for search in fmea["searches"]:
        # A bench with no alarm claims no detection, so there the band is only reported.
        bands = search["bands"] if fmea["alarm"] else []
        failures = [
            f"{band_text(band, search['unit'])} breaks {', '.join(band['violated'])} "
            "with no alarm in time"
            for band in bands
        ]
        broke = [tried for tried in search["tried"] if tried["error"]]
        error = f"at {broke[0]['size']:g}: {broke[0]['error']}" if broke else None
        command = next((shown["command"] for shown in (*bands, *broke)), "")
        yield Check("sizes", search_name(search), failures, error, command)
    yield Check("requirements", "exercised", fmea["unexercised"])


def row_name(row: dict[str, Any]) -> str:
    return " and ".join(
        f"{name} = {size:g} {row['unit'] or ''}".rstrip() + _ramp(row["ramps"][name])
        for name, size in row["sizes"].items()
    )


def search_name(search: dict[str, Any]) -> str:
    return f"{search['fault']} {'>' if search['sign'] > 0 else '<'} 0" + _ramp(search["ramp"])


def band_text(band: dict[str, Any], unit: str) -> str:
    return f"{band['from']:.3g} to {band['to']:.3g} {unit}".rstrip()


def _harm(row: dict[str, Any]) -> str:
    warning = row["warning_time"]
    alarm = "with no alarm"
    if warning is not None:
        alarm = f"{rounded(abs(warning))} s {'before' if warning < 0 else 'after'} the alarm"
    return f"breaks {', '.join(row['violated'])}, {alarm}"


def _ramp(seconds: float) -> str:
    return f" over {seconds:g} s" if seconds else ""
