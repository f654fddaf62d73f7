"""Which request a reply answers.

Modbus TCP numbers its messages. On a serial line a reply shows only its unit, function and
length, but a unit answers in order. So a reply goes to the oldest open request that it fits, and
the requests before that one will never be answered. Before a read is sent whose reply could be
mistaken for one that is still open, a read of another length, a *fence*, closes the open ones.
"""

from __future__ import annotations

import random
import time
from dataclasses import dataclass

from drivers.modbus.framing import ANY_UNIT, EXCEPTION, Message
from drivers.modbus.points import READS

REFUSED, BUSY, NOT_REACHED = (1, 2, 3), (5, 6), (10, 11)
"""Exception codes that blame the request, the moment, and the line behind a gateway."""


@dataclass(eq=False)
class Exchange:
    request: Message
    sent_at: float
    reply: bytes = b""
    answered_at: float = 0.0
    is_sure: bool = True
    """False if the reply could as well be that of another request."""
    second_reply_within: float = 0.0
    """Seconds to listen for a second reply, which would show that this one was a stray."""

    @property
    def exception(self) -> int:
        return self.reply[1] if self.reply and self.reply[0] & EXCEPTION else 0


def shape(request: bytes) -> tuple[bytes, int]:
    """How the reply to a request starts, and its length."""
    if request[0] not in READS:
        return request[:5], 5
    count = int.from_bytes(request[3:5])
    size = (count + 7) // 8 if request[0] in (1, 2) else 2 * count
    return bytes([request[0], size]), 2 + size


def fits(request: bytes, reply: bytes) -> bool:
    start, size = shape(request)
    is_exception = reply[0] == request[0] | EXCEPTION and len(reply) == 2
    return is_exception or (reply.startswith(start) and len(reply) == size)


class OpenRequests:
    """The requests on one line that may yet be answered."""

    def __init__(self, numbered: bool) -> None:
        self.numbered = numbered
        self.exchanges: list[Exchange] = []
        # At random, as a gateway may pass on a reply that was meant for an earlier connection.
        self._number = random.randrange(0x1000, 0xF000)
        self._misnumbered: set[int] | None = set()
        self._passed_over: list[Exchange] = []
        self._latest: Exchange | None = None

    def add(self, unit_id: int, pdu: bytes) -> Exchange:
        self._number = (self._number + 1) % 0x10000
        self.exchanges.append(Exchange(Message(unit_id, pdu, self._number), time.monotonic()))
        return self.exchanges[-1]

    def resembling(self, unit_id: int, pdu: bytes) -> list[Exchange]:
        """Those whose replies could not be told from the reply to this request."""
        return self._alike(self.exchanges, unit_id, pdu)

    def drop(self, exchanges: list[Exchange]) -> None:
        """Gives up on these."""
        if exchanges:
            self.exchanges = [each for each in self.exchanges if each not in exchanges]
            self._passed_over = [*self._passed_over[-100:], *exchanges]

    def could_be_overtaken(self, exchange: Exchange, since: float) -> bool:
        """Whether a reply that was given up on, should it come after all, would look like this."""
        recent = [each for each in self._passed_over if each.sent_at > since]
        return bool(self._alike(recent, exchange.request.unit_id, exchange.request.pdu))

    def answer(self, reply: Message) -> Exchange | None:
        """Closes and returns the exchange that this reply belongs to, if there is one."""
        self._check_numbering(reply)
        candidates = [each for each in self.exchanges if self._may_answer(reply, each.request)]
        fitting = [each for each in candidates if fits(each.request.pdu, reply.pdu)]
        if not fitting:
            latest = self._latest
            if latest and self._may_answer(reply, latest.request) and reply.pdu != latest.reply:
                latest.is_sure = False
            return None
        self._latest = exchange = fitting[0]
        exchange.reply, exchange.answered_at = reply.pdu, time.monotonic()
        exchange.is_sure = all(each.request.pdu == exchange.request.pdu for each in fitting)
        # If it is not sure that this was its reply, its own may yet come.
        self.drop(candidates[: candidates.index(exchange) + (not exchange.is_sure)])
        self.exchanges = [each for each in self.exchanges if each is not exchange]
        return exchange

    def _alike(self, exchanges: list[Exchange], unit_id: int, pdu: bytes) -> list[Exchange]:
        own = () if self.numbered else (e for e in exchanges if e.request.unit_id == unit_id)
        return [each for each in own if shape(each.request.pdu) == shape(pdu)]

    def _may_answer(self, reply: Message, request: Message) -> bool:
        if not self.numbered:
            return reply.unit_id == request.unit_id
        is_its_unit = reply.unit_id in (request.unit_id, *ANY_UNIT) or request.unit_id in ANY_UNIT
        return is_its_unit and reply.number == request.number

    def _check_numbering(self, reply: Message) -> None:
        """A server that has never copied a number, and gets two wrong, counts as a serial line."""
        if not self.numbered or self._misnumbered is None:
            return
        if any(reply.number == each.request.number for each in self.exchanges):
            self._misnumbered = None
        else:
            self._misnumbered.add(self._number)
            self.numbered = len(self._misnumbered) < 2
