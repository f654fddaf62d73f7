"""Results as JSON and XML can hold them."""

import math
import re
from typing import Any


def finite(value: Any) -> Any:
    """A copy with None for each number that does not exist."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def legal_in_xml(text: str) -> str:
    """With a mark in place of each character that XML forbids."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
