"""Wires and files, behind one small interface."""

from drivers.errors import InputError, LinkError, WriteRefused
from drivers.link import Link, Quality, Sample, Tag

__all__ = ["InputError", "Link", "LinkError", "Quality", "Sample", "Tag", "WriteRefused"]
