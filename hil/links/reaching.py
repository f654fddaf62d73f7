"""The endpoint of a soft PLC that another process serves."""

from __future__ import annotations

from drivers import InputError
from drivers.address import Address
from drivers.opcua.access import Login, certificate_folder
from drivers.opcua.target import Target
from drivers.serial_port import SerialLine
from hil.config.bench import Bench
from hil.links.endpoints import Endpoint, ModbusEndpoint, OpcUaEndpoint
from hil.plc.tags import bench_tags

_TIMEOUT = 2.0


def served_at(
    bench: Bench, *, modbus: str | None = None, opcua: str | None = None, serial: str | None = None
) -> Endpoint:
    """Takes one address as `hil serve` printed it. OPC UA logs in as the bench's first user."""
    tags, settings = bench_tags(bench)[0], bench.servers
    if modbus is not None and opcua is None and serial is None:
        return ModbusEndpoint(tags, settings.unit_id, Address.parse(modbus), _TIMEOUT)
    if serial is not None and modbus is None and opcua is None:
        line = SerialLine(serial, settings.baud, settings.parity, settings.stop_bits)
        return ModbusEndpoint(tags, settings.unit_id, line, _TIMEOUT)
    if opcua is None or modbus is not None or serial is not None:
        raise InputError("give one of --modbus, --opcua and --serial")
    url = opcua if "://" in opcua else f"opc.tcp://{Address.parse(opcua)}"
    for name, user in settings.users.items():
        login = Login.from_environment(name, user.password_env)
        folder = certificate_folder(settings.certificates)
        return OpcUaEndpoint(tags, Target(url, _TIMEOUT, login, "Basic256Sha256", folder))
    return OpcUaEndpoint(tags, Target(url, _TIMEOUT))
