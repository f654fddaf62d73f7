import errno
from contextlib import closing
from types import SimpleNamespace

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from serial.tools.list_ports_common import ListPortInfo

from drivers import InputError, serial_port
from drivers.address import Address
from drivers.serial_port import PortUnavailable, Pty, SerialLine


def test_a_pty_carries_every_byte_unchanged():
    everything = bytes(range(256))
    with closing(Pty()) as pty, SerialLine(pty.path, parity="E").open(5) as port:
        pty.write(everything)
        assert port.read(256) == everything
        port.write(everything)
        assert pty.read(5) == everything


def test_a_port_has_one_user_at_a_time():
    with closing(Pty()) as pty:
        with SerialLine(pty.path).open(1), pytest.raises(PortUnavailable, match="is in use"):
            SerialLine(pty.path).open(1)
        SerialLine(pty.path).open(1).close()


def test_a_missing_port_lists_those_found(tmp_path, monkeypatch):
    found = ListPortInfo("COM7")
    found.description = "Arduino Uno"
    monkeypatch.setattr(serial_port, "list_ports", SimpleNamespace(comports=lambda: [found]))
    with pytest.raises(PortUnavailable, match=r"no serial port .*COM7 \(Arduino Uno\)"):
        SerialLine(str(tmp_path / "ttyUSB0")).open(1)


def test_a_file_is_not_a_port(tmp_path):
    (tmp_path / "notes").touch()
    with pytest.raises(PortUnavailable, match="is not a serial port"):
        SerialLine(str(tmp_path / "notes")).open(1)


def test_no_permission_names_the_fix(monkeypatch):
    def deny(*arguments, **options):  # Tests may run as root, to whom no file is closed.
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", deny)
    with pytest.raises(PortUnavailable, match=r"no permission .* dialout"):
        SerialLine("port").open(1)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("plc-7.lab:1502", ("plc-7.lab", 1502)),
        ("plc", ("plc", 502)),
        ("5020", ("127.0.0.1", 5020)),
        (":0", ("127.0.0.1", 0)),
        ("[::1]:80", ("::1", 80)),
        ("[::1]", ("::1", 502)),
    ],
)
def test_addresses(text, address):
    assert Address.parse(text, 502) == address


@given(st.text("0123456789:[].a-/ ²", max_size=12))
def test_any_text_is_an_address_or_a_clear_error(text):
    try:
        address = Address.parse(text)
    except InputError as error:
        assert "HOST:PORT" in str(error)
    else:
        assert Address.parse(str(address)) == address
