"""Other people's Modbus devices: a PLC on stock pymodbus, and instruments written from the
serial line specification alone."""

import struct
import threading
import time
from contextlib import contextmanager

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.background import BackgroundLoop
from drivers.serial_port import Pty


def with_crc(frame):
    frame = bytes.fromhex(frame) if isinstance(frame, str) else frame
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


@contextmanager
def stock_plc(inputs=(0,), holding=(0,), holding_from=0, coils=(False,)):
    """Gives its address, and a list of the requests that it has had."""
    requests = []

    def note(sending, pdu):
        requests.extend([] if sending else [pdu])
        return pdu

    async def start():
        tables = (
            [SimData(0, values=list(coils), datatype=DataType.BITS)],
            [SimData(0, values=[False], datatype=DataType.BITS)],
            [SimData(holding_from, values=list(holding), datatype=DataType.REGISTERS)],
            [SimData(0, values=list(inputs), datatype=DataType.REGISTERS)],
        )
        server = ModbusTcpServer(SimDevice(1, tables), address=("127.0.0.1", 0), trace_pdu=note)
        await server.serve_forever(background=True)
        return server

    background = BackgroundLoop("stock-plc")
    server = background.run(start())
    try:
        yield f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}", requests
    finally:
        background.run(server.shutdown())
        background.close()


class Bus:
    """Units that know functions 3 and 6. `units` maps each id to its registers by address."""

    def __init__(self, units):
        self.units = units
        self.writes = []
        self.gaps = []
        """Seconds of silence before each request."""
        self.answering = threading.Event()
        """While this is clear, a reply is kept back."""
        self.answering.set()
        self._pty = Pty()
        self.path = self._pty.path
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        replied = 0.0
        while not self._closing.is_set():
            request = self._pty.read(0.02)
            if len(request) == 8 and with_crc(request[:-2]) == request and request[0] in self.units:
                self.gaps.append(time.monotonic() - replied)
                reply = self._answer(request[:-2])
                self.answering.wait(20)
                replied = time.monotonic()
                self._pty.write(with_crc(reply))

    def _answer(self, request):
        unit, function, address, number = struct.unpack(">BBHH", request)
        registers = self.units[unit]
        wanted = range(address, address + (number if function == 3 else 1))
        if function not in (3, 6) or not registers.keys() >= set(wanted):
            return bytes([unit, function | 0x80, 2 if function in (3, 6) else 1])
        if function == 6:
            registers[address] = number
            self.writes.append((unit, address, number))
            return request
        data = b"".join((registers[at] % 65536).to_bytes(2) for at in wanted)
        return bytes([unit, 3, len(data)]) + data

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._closing.set()
        self._thread.join()
        self._pty.close()
