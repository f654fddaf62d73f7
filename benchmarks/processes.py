"""Times a `hil` command as a user would run it, and watches its memory."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass
class Measured:
    seconds: float
    output: str
    megabytes: list[float]
    """Of the command and its children together, twice a second: looking costs time too."""


def measure(*arguments, folder=None, **environment):
    command = [Path(sys.executable).with_name("hil"), *map(str, arguments)]
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as output:
        began, megabytes = time.perf_counter(), []
        process = psutil.Popen(
            command,
            cwd=folder or scratch,
            env=os.environ | environment,
            stdout=output,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                megabytes.append(sum(member.memory_info().rss for member in family) / 1e6)
                process.wait(0.5)
        seconds = time.perf_counter() - began
        output.seek(0)
        if process.wait() not in (0, 1):
            sys.exit(f"hil {arguments[0]} broke")
        return Measured(seconds, output.read(), megabytes)
