"""A master's requests on a TCP connection or a serial bus, repeated while the scan has time."""

from __future__ import annotations

import struct
import time
from collections import defaultdict
from contextlib import suppress

from drivers.address import Address
from drivers.errors import LinkError
from drivers.modbus.framing import Message, split_replies
from drivers.modbus.points import (
    BIT_TABLES,
    FUNCTIONS,
    MAX_READ,
    READS,
    Framing,
    Table,
    from_bits,
    to_bits,
)
from drivers.modbus.replies import BUSY, NOT_REACHED, REFUSED, Exchange, OpenRequests, shape
from drivers.modbus.transports import SerialTransport, TcpTransport, frame_gap
from drivers.modbus.unit_record import UnitRecord
from drivers.serial_port import PORT_ERRORS, SerialLine

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    5: "still working",
    6: "device busy",
    10: "the gateway has no path to the unit",
    11: "the unit does not answer the gateway",
}
_ILLEGAL_FUNCTION, _NOT_CARRIED_OUT = 1, (6, 10)
_SLACK = 0.03
"""Seconds by which a sound reply may come later than usual; a USB adapter alone adds 16 ms."""
_LONGEST_FRAME = 513


class ExceptionReply(LinkError):
    """The device answered with an exception."""

    def __init__(self, where: str, code: int) -> None:
        reason = _EXCEPTIONS.get(code, "not a standard one")
        super().__init__(f"{where}: exception {code}, {reason}")
        self.code = code
        self.blames_request = code in REFUSED
        self.is_final = code not in (*BUSY, *NOT_REACHED)


class NoResponse(LinkError):
    """A unit gave no sound answer in time, though the connection or port is still there."""


class Master:
    """Registers travel as bytes; so do coils, each as a register that holds 0 or 1.

    A request is sent once and has `timeout` seconds, unless it is given a time `until` which it
    may be repeated. It then counts as lost as soon as its reply is well overdue.
    """

    def __init__(
        self,
        target: Address | SerialLine,
        timeout: float,
        *,
        framing: Framing | None = None,
        pause: float | None = None,
    ) -> None:
        """`pause` is the silence before a request; by default, what a serial line must have."""
        self.target = target
        self.framing: Framing = framing or ("tcp" if isinstance(target, Address) else "rtu")
        self.units: defaultdict[int, UnitRecord] = defaultdict(UnitRecord)
        self.echoes = False
        self._timeout = timeout
        self._horizon = max(3.0, 3 * timeout)
        """Seconds after which no reply is expected any more."""
        self._last_sent: Exchange | None = None
        self._transport: TcpTransport | SerialTransport
        if isinstance(target, Address):
            self._transport, self._pause = TcpTransport(target, timeout), pause or 0.0
        else:
            self._transport = SerialTransport(target, timeout)
            self._pause = frame_gap(target) if pause is None else pause
        self._open = OpenRequests(numbered=self.framing == "tcp")
        self._heard = self._echo = b""
        self._heard_at, self._misfit = 0.0, False

    def read(
        self, unit_id: int, table: Table, address: int, count: int, *, until: float | None = None
    ) -> bytes:
        """As many requests as the protocol's limit makes necessary."""
        data = b""
        for start in range(address, address + count, MAX_READ):
            size = min(MAX_READ, address + count - start)
            request = struct.pack(">BHH", FUNCTIONS[table][0], start, size)
            reply = self._ask(unit_id, table, request, until, harmless=True)[2:]
            data += from_bits(reply, size) if table in BIT_TABLES else reply
        return data

    def write(
        self,
        unit_id: int,
        table: Table,
        address: int,
        data: bytes,
        *,
        multiple: bool = False,
        until: float | None = None,
        harmless: bool = False,
    ) -> None:
        """One value goes by function 5 or 6, unless the unit lacks it or `multiple` is set.

        Unless doing it twice is `harmless`, it is repeated only if it surely was not carried out.
        """
        _, one, several = FUNCTIONS[table]
        lacking = self.units[unit_id].lacking
        if not multiple and len(data) == 2 and one not in lacking:
            body = b"\xff\0" if table == "coil" and any(data) else data
            try:
                self._ask(unit_id, table, struct.pack(">BH", one, address) + body, until, harmless)
                return
            except ExceptionReply as reply:
                if reply.code != _ILLEGAL_FUNCTION:
                    raise
        body = to_bits(data) if table == "coil" else data
        request = struct.pack(">BHHB", several, address, len(data) // 2, len(body)) + body
        self._ask(unit_id, table, request, until, harmless)
        if len(data) == 2:
            lacking.add(one)

    def end_back_off(self) -> None:
        for unit in self.units.values():
            unit.failures, unit.retry_at = 0, 0.0

    def close(self) -> None:
        """Lets a late reply go by first, as the line's next user would take it for their own."""
        with suppress(*PORT_ERRORS):
            while self._open.exchanges and not self._open.numbered:
                wait = self._open.exchanges[-1].sent_at + min(2 * self._timeout, 1.5)
                if (wait := wait - time.monotonic()) <= 0:
                    break
                self._listen(wait)
        self._open.exchanges.clear()
        self._transport.close()

    def _ask(
        self, unit_id: int, table: Table, request: bytes, until: float | None, harmless: bool
    ) -> bytes:
        unit = self.units[unit_id]
        try:
            answer = self._converse(unit_id, request, until, harmless)
        except PORT_ERRORS:
            self._transport.close()
            cause = self._transport.lost
            raise LinkError(f"the Modbus link to {self.target} is lost; {cause}") from None
        if answer is None:
            raise NoResponse(f"unit {unit_id} on {self.target} {unit.symptom}")
        if answer.exception:
            where = f"{self.target}, unit {unit_id} {table} {int.from_bytes(request[1:3])}"
            raise ExceptionReply(where, answer.exception)
        return answer.reply

    def _converse(
        self, unit_id: int, request: bytes, until: float | None, harmless: bool
    ) -> Exchange | None:
        """The exchange that settles a request, or else the last that got an exception."""
        unit, started = self.units[unit_id], time.monotonic()
        if until is not None and started < unit.retry_at:
            return None
        patience = self._timeout if until is None or not harmless else self._patience(unit, request)
        # A repeat may overrun the scan, but not by waiting a whole time-out again.
        at_least = min(2.5 * patience, self._timeout)
        give_up_at = min(max(until or 0.0, started + at_least), started + 2.5 * self._timeout)
        tries: list[Exchange] = []
        misses = 0
        while True:
            try:
                self._await_quiet(self._pause + _SLACK * max(0, min(misses - 1, 3)))
                if answer := self._settled(tries):
                    return answer
                wait = min(patience * 2**misses, max(patience, give_up_at - time.monotonic()))
                is_answered = self._try(unit_id, request, tries, min(wait, self._timeout))
            except PORT_ERRORS:
                # Some devices hang up when idle, or after every reply.
                if until is None or misses > 1:
                    raise
                self._transport.reopen(patience)
                is_answered = False
            if answer := self._settled(tries):
                return answer
            if is_answered:  # It was a fence, and the way is now clear.
                continue
            misses += 1
            is_done = not harmless and tries and tries[-1].exception not in _NOT_CARRIED_OUT
            if until is None or is_done or unit.failures or time.monotonic() >= give_up_at:
                break
        unit.note_failure(request, started)
        return next((each for each in reversed(tries) if each.exception and each.is_sure), None)

    def _try(self, unit_id: int, request: bytes, tries: list[Exchange], wait: float) -> bool:
        """Sends the request, or a fence in its place. Tells whether a fence cleared the way."""
        unit, before = self.units[unit_id], self._last_sent
        barrier = self._fence_for(unit_id, request)
        exchange = self._send(unit_id, barrier or request)
        if not barrier:
            tries.append(exchange)

        def is_cleared() -> bool:
            return bool(barrier and (exchange.reply or not self._open.resembling(unit_id, request)))

        # A reply that has begun is waited for, unless it is noise without end.
        sent_at = exchange.sent_at + len(exchange.request.pdu) * self._transport.byte_time
        latest = sent_at + wait + self._timeout + _LONGEST_FRAME * self._transport.byte_time
        while not (exchange.reply or is_cleared() or self._settled(tries)):
            left = min(max(sent_at, self._heard_at) + wait, latest) - time.monotonic()
            self._listen(max(left, 0.0))  # Even when overdue: the delay may have been our own.
            if left <= 0:
                break
        if is_cleared():
            return True
        if barrier and before and unit.answered_at > before.sent_at:
            unit.ignored_fences[barrier] += 1
        if exchange.second_reply_within:
            self._await_quiet(exchange.second_reply_within)
        if not self._settled(tries):
            self._count_error(unit, exchange)
        return False

    def _fence_for(self, unit_id: int, request: bytes) -> bytes | None:
        unit, expired = self.units[unit_id], time.monotonic() - self._horizon
        self._open.drop([each for each in self._open.exchanges if each.sent_at < expired])
        if not (alike := self._open.resembling(unit_id, request)):
            return None
        barrier = unit.fence_for(request) if request[0] in READS else None
        # A write's late reply can only confirm the same write.
        if barrier is None or (is_answered := unit.answers_fence(barrier)) is False:
            self._open.drop(alike)
            return None
        # If the unit may be ignoring it, the request itself shows whether the unit is alive.
        has_just_failed = self._last_sent and self._last_sent.request.pdu == barrier
        return None if has_just_failed and not is_answered else barrier

    def _send(self, unit_id: int, request: bytes) -> Exchange:
        self._last_sent = exchange = self._open.add(unit_id, request)
        frame = exchange.request.framed(self.framing)
        # The reply to function 5 or 6 is the request itself, so only others can reveal an echo.
        self._echo = frame if self.echoes or request[0] not in (5, 6) else b""
        self._heard, self._misfit = b"", False
        self.units[unit_id].requests += 1
        self._transport.write(frame)
        return exchange

    def _await_quiet(self, silence: float) -> None:
        latest = time.monotonic() + silence + self._timeout
        self._listen(0.0)
        while (left := min(self._heard_at + silence, latest) - time.monotonic()) > 0:
            self._listen(left)

    def _listen(self, wait: float) -> None:
        if not (news := self._transport.read(wait)):
            return
        self._heard, self._heard_at = self._heard + news, time.monotonic()
        if self._echo and self._echo in self._heard:
            self._heard = self._heard.replace(self._echo, b"", 1)
            self.echoes, self._echo = True, b""
        elif self.echoes and self._echo.startswith(self._heard):
            return
        replies, rest = split_replies(self._heard, self.framing)
        self._heard = rest[-_LONGEST_FRAME:]
        for reply in replies:
            self._take(reply)

    def _take(self, reply: Message) -> None:
        if (exchange := self._open.answer(reply)) is None:
            self._misfit = True
        elif exchange.exception in NOT_REACHED:
            self._spare_the_others(exchange)
        else:
            self.units[exchange.request.unit_id].note_answer(exchange)
            if not self._open.numbered:
                self._look_for_strays(exchange)

    def _spare_the_others(self, exchange: Exchange) -> None:
        """Most gateways serve nobody else while they wait for a dead unit."""
        unit = self.units[exchange.request.unit_id]
        for waiting in self._open.exchanges:
            other = self.units[waiting.request.unit_id]
            if other is not unit and waiting.sent_at > other.answered_at:
                unit.note_hold_up(exchange.answered_at - waiting.sent_at)

    def _look_for_strays(self, exchange: Exchange) -> None:
        """If a reply was out of turn, or one sent twice, the true one follows and gives it away."""
        unit = self.units[exchange.request.unit_id]
        may_be_late = self._open.could_be_overtaken(exchange, exchange.sent_at - self._horizon)
        if unit.looks_like_anothers(exchange, exactly=not may_be_late):
            exchange.second_reply_within = unit.slowest_round_trip + _SLACK
            if may_be_late:  # The true one may be lost, too.
                exchange.is_sure = False
                self._open.drop([exchange])
        elif may_be_late:
            exchange.second_reply_within = (unit.round_trip(exchange.request.pdu) or 0) + _SLACK / 6

    def _settled(self, tries: list[Exchange]) -> Exchange | None:
        """The try whose reply is final. Once more has been sent, a reply must be in time."""
        for each in tries:
            in_time = each is self._last_sent or each.answered_at - each.sent_at <= self._timeout
            is_passing = each.exception in (*BUSY, *NOT_REACHED)
            if each.reply and each.is_sure and in_time and not is_passing:
                return each
        return None

    def _patience(self, unit: UnitRecord, request: bytes) -> float:
        """Seconds after which a reply is overdue. A first request gets the whole time-out."""
        if (usual := unit.round_trip(request)) is None:
            return self._timeout
        sending = shape(request)[1] * self._transport.byte_time
        return min(2 * (usual or sending) + _SLACK, self._timeout)

    def _count_error(self, unit: UnitRecord, exchange: Exchange) -> None:
        if exchange.exception in BUSY:
            unit.errors["busy"] += 1
            self._heard_at += _SLACK  # so that it is left alone for a moment
        elif self._misfit:
            unit.errors["mismatched"] += 1
            unit.symptom = "sends a reply that does not match the request"
        elif len(self._heard) > 3:
            unit.errors["garbled"] += 1
            unit.symptom = f"sends garbled bytes ({self._heard[:12].hex(' ')}); {self._advice}"
        else:
            unit.errors["unanswered"] += 1
            unit.symptom = f"gave no answer in time; {self._advice}"

    @property
    def _advice(self) -> str:
        if self.framing == "tcp":
            return "check the unit id, the `timeout`, and that this port speaks Modbus TCP"
        return "check its power, the A and B wires, the baud rate, parity, unit id and `timeout`"
