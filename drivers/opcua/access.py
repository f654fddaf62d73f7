"""Who is who on OPC UA, and what nodes are called. Importing this costs nothing."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from drivers.errors import InputError

NAMESPACE = 2
Role = Literal["observer", "operator", "instructor"]


def node_id(tag: str) -> str:
    return f"ns={NAMESPACE};s={tag}"


@dataclass(frozen=True)
class Login:
    user: str
    password: str = field(repr=False)
    role: Role = "operator"

    @classmethod
    def from_environment(cls, user: str, variable: str, role: Role = "operator") -> Login:
        if not (password := os.environ.get(variable)):
            raise InputError(f"set the environment variable {variable} to the password of '{user}'")
        return cls(user, password, role)


def certificate_folder(chosen: str | None = None) -> Path:
    if chosen is not None:
        return Path(chosen).expanduser().absolute()
    base = os.environ.get("XDG_CONFIG_HOME") or os.environ.get("APPDATA") or Path.home() / ".config"
    return Path(base) / "hilbench" / "certificates"
