"""The reference protocol: what both ends of the wire agree on."""

from functools import reduce
from operator import xor

IDENTITY = "HILRIG 1"
FULL_DUTY = 255
FULL_COUNT = 1023
WATCHDOG = 3.0
"""Seconds without a valid SET after which the rig sets every output to 0."""


def checksum(body: bytes) -> bytes:
    return b"%02X" % reduce(xor, body, 0)


def seal(line: str) -> bytes:
    """A line as it goes on the wire."""
    body = line.encode("ascii")
    return body + b"*" + checksum(body) + b"\n"
