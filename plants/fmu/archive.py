"""An FMU's file: what it declares, and its unpacked binaries."""

from __future__ import annotations

import keyword
import math
import re
import shutil
import subprocess
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from pathlib import Path
from typing import Any, Literal

from plants.model import ModelError

MOST_BYTES = 2_000_000_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)
_EXPORT_AGAIN = "copy or export it again"
_LOAD = "import ctypes, os, sys; ctypes.CDLL(sys.argv[1]); os._exit(0)"


class FmuError(ModelError):
    """An FMU cannot be read, or has failed. The message starts with its file."""


@dataclass(frozen=True)
class Variable:
    """One number of an FMU. Its `name` is an identifier: `tank.h[2]` becomes `tank_h_2`."""

    name: str
    declared_name: str
    reference: int
    type: str
    """As FMI spells it, such as "Real", "Float32" or "Boolean"."""
    causality: str
    variability: str
    unit: str
    low: float
    high: float
    nominal: float
    """The order of its size."""
    description: str
    starts: tuple[float, ...]
    """The start value of each element of the array that it is part of; a scalar has one."""
    element: int

    @property
    def start(self) -> float:
        return self.starts[self.element]

    @property
    def data_type(self) -> Literal["bool", "integer", "real"]:
        real = self.type.startswith(("Real", "Float"))
        return "real" if real else "bool" if self.type == "Boolean" else "integer"


class Fmu:
    """Reading one runs none of its code. `variables` holds all that are numbers, by name.

    A name that is among `reserved` gets an underscore at its end.
    """

    def __init__(self, path: Path, reserved: tuple[str, ...] = ()) -> None:
        self.path, self._reserved = path, reserved
        self.description = self._describe()
        self.version = int(self.description.fmiVersion[0])
        self.spare_copies: list[str] = []
        self.variables: dict[str, Variable] = {}
        # Those that users name come first, so that they keep their names in a clash.
        for declared in sorted(
            self.description.modelVariables, key=lambda v: v.causality == "local"
        ):
            for variable in _elements(declared, self.variables, reserved):
                self.variables[variable.name] = variable
        experiment = self.description.defaultExperiment
        self.start_time = float((experiment and experiment.startTime) or 0.0)
        self.step = float((experiment and experiment.stepSize) or 1e-3)
        """One that its maker has tried."""

    @staticmethod
    def read(path: Path, reserved: tuple[str, ...] = ()) -> Fmu:
        """As the constructor, but a file is read and unpacked only once while it is unchanged."""
        if not path.is_file():
            raise FmuError(f"there is no file {path}; paths start at the bench file's folder")
        status = path.stat()
        return _read(path.resolve(), reserved, status.st_mtime_ns, status.st_size)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fmu.read, (self.path, self._reserved)

    def error(self, text: str) -> FmuError:
        return FmuError(f"{self.path}: {text}")

    def having(self, causality: str) -> list[Variable]:
        """Its "input", "output" or "parameter" variables."""
        return [v for v in self.variables.values() if v.causality == causality]

    @cached_property
    def states(self) -> list[Variable]:
        """The continuous states, in the order in which model exchange passes them."""
        reals = [v for v in self.variables.values() if v.data_type == "real"]
        found = {(v.reference, v.element): v for v in reversed(reals)}
        if not all(rate.variable.derivative for rate in self.description.derivatives):
            raise self.error(f"lists a derivative that belongs to no state; {_EXPORT_AGAIN}")
        return [
            found[rate.variable.derivative.valueReference, element]
            for rate in self.description.derivatives
            for element in range(math.prod(rate.variable.shape))
        ]

    @cached_property
    def folder(self) -> str:
        return self._unpack()

    def private_copy(self) -> str:
        """A `folder` whose library has global variables of its own. Return it to `spare_copies`."""
        return self.spare_copies.pop() if self.spare_copies else self._unpack()

    def _unpack(self) -> str:
        """A new temporary folder with its binaries and resources, for as long as this lives."""
        folder = tempfile.mkdtemp(prefix="hil-fmu-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        try:
            with zipfile.ZipFile(self.path) as archive:
                for member in archive.infolist():
                    member.filename = member.filename.replace("\\", "/")  # as some tools write it
                    if not member.filename.startswith(("sources/", "documentation/")):
                        archive.extract(member, folder)
        except _DAMAGE as error:
            raise self.error(f"is damaged ({error}); {_EXPORT_AGAIN}") from None
        self._try_libraries(folder)
        return folder

    def _try_libraries(self, folder: str) -> None:
        """In another process, since a damaged one takes down the process that loads it."""
        import fmpy

        interfaces = filter(None, (self.description.modelExchange, self.description.coSimulation))
        for identifier in {interface.modelIdentifier for interface in interfaces}:
            name = f"binaries/{_platform(self.version)}/{identifier}{fmpy.sharedLibraryExtension}"
            library = Path(folder, name)
            if not library.is_file():
                raise self.error(f"lacks its library, {name}; {_EXPORT_AGAIN}")
            command = [sys.executable, "-I", "-S", "-c", _LOAD, str(library)]
            if subprocess.run(command, cwd=library.parent, capture_output=True).returncode < 0:
                raise self.error(f"is damaged: {name} crashes as it loads; {_EXPORT_AGAIN}")

    def _describe(self) -> Any:
        try:
            import fmpy
        except ImportError:
            raise self.error('an FMU needs FMPy; install it with pip install ".[fmu]"') from None
        try:
            with zipfile.ZipFile(self.path) as archive:
                names = [name.replace("\\", "/") for name in archive.namelist()]
                size = sum(member.file_size for member in archive.infolist())
        except _DAMAGE:
            raise self.error(f"is not a zip archive, as an FMU is; {_EXPORT_AGAIN}") from None
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from None
        if size > MOST_BYTES:
            raise self.error(
                f"unpacks to {size / 1e9:.1f} GB; the limit is {MOST_BYTES / 1e9:g} GB"
            )
        if "modelDescription.xml" not in names:
            raise self.error(f"has no modelDescription.xml at its top; {_EXPORT_AGAIN}")
        try:
            # Many working FMUs break the schema in some small way.
            description = fmpy.read_model_description(str(self.path), validate=False)
        except Exception as error:  # FMPy raises whatever the damage leads to
            cause = " ".join(str(error).split())[:200]
            raise self.error(
                f"its modelDescription.xml is damaged ({cause}); {_EXPORT_AGAIN}"
            ) from None
        if description.fmiVersion == "1.0":
            raise self.error("is FMI 1; export it as FMI 2 or 3")
        if not (description.coSimulation or description.modelExchange):
            raise self.error("offers neither co-simulation nor model exchange; export it with one")
        ours = _platform(int(description.fmiVersion[0]))
        built = {found[1] for name in names if (found := re.match(r"binaries/([^/]+)/.", name))}
        if ours not in built:
            has = f"is built for {', '.join(sorted(built))}" if built else "has no binaries"
            sources = any(name.startswith("sources/") for name in names)
            remedy = f", or build its sources with `fmpy compile {self.path.name}`" * sources
            raise self.error(f"{has}, and this machine is {ours}; export it for that{remedy}")
        return description


def _platform(version: int) -> str:
    import fmpy

    return str(fmpy.platform if version == 2 else fmpy.platform_tuple)


@lru_cache(maxsize=16)
def _read(path: Path, reserved: tuple[str, ...], *version: int) -> Fmu:
    return Fmu(path, reserved)


def _elements(
    declared: Any, taken: dict[str, Variable], reserved: tuple[str, ...]
) -> Iterator[Variable]:
    if declared.type in ("String", "Binary", "Clock") or declared.causality == "independent":
        return

    def attribute(name: str) -> Any:
        return getattr(declared, name) or getattr(declared.declaredType, name, None)

    items = [int(item.value) for item in getattr(declared.declaredType, "items", ())]

    def bound(name: str, infinite: float) -> float:
        value = _number(attribute(name), (min if infinite < 0 else max)(items, default=infinite))
        return value if abs(value) < 2**31 - 1 else infinite  # tools write the type's own limit

    indices = list(product(*(range(1, size + 1) for size in declared.shape)))
    starts = [_number(text, 0.0) for text in (declared.start or "0").split()]
    for element, index in enumerate(indices):
        full = declared.name + (f"[{','.join(map(str, index))}]" if index else "")
        # OpenModelica gives a state that is also an output a second name.
        name = re.sub(r"\W+", "_", full.removeprefix("_D_outputAlias_"), flags=re.A).strip("_")
        name = name if name.isidentifier() else f"v{name}"
        while name in taken or name in reserved or keyword.iskeyword(name):
            name += "_"
        yield Variable(
            name,
            full,
            declared.valueReference,
            declared.type,
            declared.causality,
            declared.variability,
            attribute("unit") or "",
            bound("min", -math.inf),
            bound("max", math.inf),
            abs(_number(attribute("nominal"), 1.0)) or 1.0,
            declared.description or "",
            tuple((starts * len(indices))[: len(indices)]),
            element,
        )


def _number(text: str | None, default: float) -> float:
    try:
        return float({"true": 1, "false": 0}.get(text or "", text or default))
    except ValueError:
        return default
