"""Finds a sensor bias by its jump. It uses nothing but Python's standard library.

Usage: python jump_detector.py HOST:PORT

The addresses below are those that `hil tags bench.toml` prints.
"""

import socket
import struct
import sys
import time

UNIT = 1
LEVELS, SCAN = 0, 10  # input registers: h1, h2, h3 as float32, time as float64, scan as uint32
DONE = 8  # holding register, uint32
RANK = {"bias_h1": 26, "bias_h2": 28, "bias_h3": 30}  # holding registers, float32
SIZE = {"bias_h1": 52, "bias_h2": 54, "bias_h3": 56}
ALARM = 2  # coil
JUMP = 1.0  # cm; no pump moves a level this far in one scan


class Modbus:
    def __init__(self, address: str) -> None:
        host, port = address.rsplit(":", 1)
        self.stream = socket.create_connection((host, int(port))).makefile("rwb")

    def request(self, body: bytes) -> bytes:
        self.stream.write(struct.pack(">HHHB", 0, 0, len(body) + 1, UNIT) + body)
        self.stream.flush()
        header = self.stream.read(7)
        if len(header) < 7:
            raise ConnectionError("the run is over")
        reply = self.stream.read(struct.unpack(">H", header[4:6])[0] - 1)
        if reply[0] & 0x80:
            raise RuntimeError(f"Modbus exception {reply[1]}")
        return reply

    def read_inputs(self, address: int, count: int) -> bytes:
        return self.request(struct.pack(">BHH", 4, address, count))[2:]

    def write(self, address: int, form: str, value: float) -> None:
        self.request(struct.pack(f">BHHB{form}", 16, address, 2, 4, value))

    def write_coil(self, address: int, on: bool) -> None:
        self.request(struct.pack(">BHH", 5, address, 0xFF00 * on))


def main(address: str) -> None:
    plc, answered, before = Modbus(address), 0, None
    while True:
        # One request, so that the levels and the scan number belong together.
        *levels, _, scan = struct.unpack(">3fdI", plc.read_inputs(LEVELS, SCAN + 2))
        if scan == answered:
            time.sleep(0.0005)
            continue
        for fault, now, then in zip(RANK, levels, before or levels, strict=True):
            if abs(now - then) > JUMP:
                plc.write(RANK[fault], "f", 1)
                plc.write(SIZE[fault], "f", now - then)
                plc.write_coil(ALARM, True)
        plc.write(DONE, "I", scan)  # last: in lockstep, this lets the plant take its next step
        answered, before = scan, levels


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except ConnectionError:
        sys.exit(0)
