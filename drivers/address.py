"""Network addresses, as people type them."""

from __future__ import annotations

import errno
import ipaddress
import socket
from typing import NamedTuple

from drivers.errors import InputError, LinkError

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> Address:
        """From `HOST:PORT` or `[IPv6]:PORT`. A port alone means this machine alone."""
        host, colon, port = text.strip().rpartition(":")
        if default_port is not None and (port.endswith("]") or not (colon or port.isdecimal())):
            host, port = text.strip(), str(default_port)
        plain = host.strip("[]")
        sound_host = all(c.isalnum() or c in ".-_%" or (c == ":" and plain != host) for c in plain)
        if not (sound_host and port.isdecimal() and len(port) <= 5 and int(port) <= 65535):
            raise InputError(f"'{text}' is not an address; write HOST:PORT, like {LOOPBACK}:5020")
        return cls(plain or LOOPBACK, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def resolved(self) -> Address:
        """With one numeric host, so that a server listens on one socket. IPv4 comes first."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise InputError(f"cannot listen on {self}: there is no such host") from None
        return Address(str(min(found, key=lambda entry: entry[0])[4][0]), self.port)

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.resolved().host).is_loopback

    def from_here(self) -> Address:
        """Where a client on this machine finds a server that listens on this address."""
        return Address({"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.host, self.host), self.port)

    def cannot_listen(self, error: OSError) -> InputError:
        reasons = {
            errno.EADDRINUSE: "the port is in use; stop what holds it, or let port 0 pick one",
            errno.EACCES: "no permission; choose a port above 1023",
        }
        reason = reasons.get(error.errno or 0, "it is not an address of this machine")
        return InputError(f"cannot listen on {self}: {reason}")

    def cannot_reach(self, error: Exception) -> LinkError:
        if isinstance(error, ConnectionRefusedError):
            reason = "nothing listens there; check the port, and that the server is running"
        elif isinstance(error, socket.gaierror | UnicodeError):
            reason = "there is no such host"
        else:
            cause = getattr(error, "strerror", None) or "no answer"
            reason = f"{cause}; check the address, the cable and any firewall"
        return LinkError(f"cannot connect to {self}: {reason}")
