"""Logs as people save them: delimited text, serial captures, LabVIEW, Excel and MATLAB."""

from drivers.logs.link import LogLink
from drivers.logs.log import Log
from drivers.logs.matching import match_tags
from drivers.logs.options import ReadOptions
from drivers.logs.reader import read_log

__all__ = ["Log", "LogLink", "ReadOptions", "match_tags", "read_log"]
