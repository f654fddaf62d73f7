"""Seats trainees, gives each a plant of their own, and has their shifts marked and stored."""

import logging
import random
import secrets
import threading
import time
import unicodedata
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from drivers.address import LOOPBACK
from drivers.errors import InputError
from hil.bench.config.problems import require_one_of
from hil.bench.errors import BenchError
from hil.training.attempt import Attempt
from hil.training.exercises.schema import Draw, Exercise
from hil.training.marking.debrief import debrief
from hil.training.own_client import MAX_OPCUA_SERVERS, OwnClient, Protocol
from hil.training.panel.pace import Pace
from hil.training.progress import draw_practice, marked_shifts
from hil.training.shift import Shift, ShiftRecord
from hil.training.store import State, Store, timestamp

SEATS = 30
LONGEST_NAME = 60
SAVE_EVERY = 5.0
AWAY_AFTER = 300.0
"""Seconds of silence after which a seat is freed. The shift waits in the store."""


class ClassFull(InputError):
    """Every seat is taken."""


class UnknownTrainee(InputError):
    """The key is no trainee's."""


@dataclass
class Trainee:
    id: int
    name: str
    seen_at: float
    current: int | None = None
    """The attempt that they are on, or whose debrief they are reading."""
    attempt: Attempt | None = None

    @property
    def running(self) -> Attempt:
        if (attempt := self.attempt) is None:
            raise InputError("You have no exercise running.")
        return attempt


class Classroom:
    """Any thread may use it. Somebody has to call `advance` often, and `tidy` now and then."""

    def __init__(
        self,
        exercises: Mapping[str, Exercise],
        store: Store,
        *,
        speed: float = 1.0,
        seed: int | None = None,
        seats: int = SEATS,
        marker: Callable[[ShiftRecord], dict[str, Any]] = debrief,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """With no `seed`, the draws cannot be foreseen."""
        self.exercises, self.store, self.seats = exercises, store, seats
        self.assignment: tuple[str, Exercise] | None = None
        """When the instructor started an exercise for everyone, and which."""
        self.protocols: Collection[Protocol] = ()
        self._speed, self._marker, self._clock = speed, marker, clock
        self._chance = random.SystemRandom() if seed is None else random.Random(seed)
        self._saved_at = clock()
        self._seated: dict[str, Trainee] = {}
        self._lock, self._attaching = threading.RLock(), threading.Lock()
        self._marking = ThreadPoolExecutor(1, "hil-marking")
        for attempt in store.unmarked():
            store.update({attempt: {"state": "marking"}})
            self._marking.submit(self._mark, attempt)

    @property
    def trainees(self) -> list[Trainee]:
        return list(self._seated.values())

    def join(self, name: str) -> str:
        """Gives the key by which this trainee is known from now on."""
        name = " ".join(name.split())
        if not 0 < len(name) <= LONGEST_NAME:
            raise InputError(f"Please give a name of 1 to {LONGEST_NAME} characters.")
        if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
            raise InputError("Please give a name with no control characters in it.")
        key = secrets.token_urlsafe(24)
        with self._lock:
            self._require_seat()
            self.store.add_trainee(name, key)
            self.trainee(key)
        return key

    def trainee(self, key: str) -> Trainee:
        """Somebody who was away gets a seat again, and their shift as they left it."""
        if (trainee := self._seated.get(key)) is None:
            with self._lock:
                trainee = self._seated.get(key) or self._seat(key)
        trainee.seen_at = self._clock()
        return trainee

    def is_seated(self, key: str) -> bool:
        return key in self._seated

    def leave(self, trainee: Trainee) -> None:
        with self._lock:
            if attempt := trainee.attempt:
                self._end(trainee, "marking" if attempt.shift.reported else "running")
            self._seated = {key: t for key, t in self._seated.items() if t is not trainee}

    def practise(self, trainee: Trainee, site: str | None = None, grade: str | None = None) -> None:
        """Starts one of the exercises that fit, without saying which.

        What this person has got wrong comes up more often.
        """
        fitting = [
            exercise
            for exercise in self.exercises.values()
            if site in (None, exercise.site.title) and grade in (None, exercise.grade)
        ]
        if not fitting:
            raise InputError("There is no exercise of that grade on that plant; choose another.")
        history = marked_shifts(self.store.results(trainee=trainee.name), self.exercises)
        with self._lock:
            self.put_away(trainee)
            exercise, draw = draw_practice(fitting, history, self._chance)
            self._begin(trainee, exercise, None, draw)

    def assign(self, name: str, trainee_id: int | None = None) -> None:
        """Starts an exercise for one trainee, or for everyone here and everyone who comes."""
        require_one_of("exercise", name, self.exercises)
        with self._lock:
            chosen = [trainee for trainee in self.trainees if trainee_id in (None, trainee.id)]
            assignment = timestamp()
            if trainee_id is None:
                self.assignment = assignment, self.exercises[name]
            elif not chosen:
                raise InputError("That trainee has left.")
            for trainee in chosen:
                self._begin(trainee, self.exercises[name], assignment)

    def end_assignments(self) -> None:
        with self._lock:
            self.assignment = None
            for trainee in self.trainees:
                if trainee.attempt and trainee.attempt.assignment:
                    self._end(trainee, "marking")

    def report(self, trainee: Trainee, answer: str, repair: str) -> None:
        with self._lock:
            attempt = trainee.running
            attempt.shift.report(answer, repair)
            self.store.update({attempt.number: attempt.progress()})

    def finish(self, trainee: Trainee) -> None:
        with self._lock:
            if trainee.attempt:
                self._end(trainee, "marking")

    def put_away(self, trainee: Trainee) -> None:
        """Closes the debrief."""
        with self._lock:
            if trainee.current and self.store.state(trainee.current) in ("running", "marking"):
                raise InputError("Finish the exercise that you are on first.")
            self.store.put_away(trainee.id)
            trainee.current = None

    def allow(self, protocols: Collection[Protocol]) -> None:
        """Which of their own clients trainees may attach. Any other is cut off."""
        with self._attaching:
            self.protocols = protocols
            for attempt in self._attempts():
                if attempt.client and attempt.client.protocol not in protocols:
                    attempt.attach(None)

    def attach(self, trainee: Trainee, protocol: Protocol, host: str = LOOPBACK) -> None:
        with self._attaching:
            attempt = trainee.running
            if protocol not in self.protocols:
                raise InputError("The instructor has not allowed that kind of client.")
            in_use = [other.client.protocol for other in self._attempts() if other.client]
            if attempt.client and attempt.client.protocol == protocol:
                return
            if protocol == "opcua" and in_use.count("opcua") >= MAX_OPCUA_SERVERS:
                raise ClassFull(f"All {MAX_OPCUA_SERVERS} OPC UA servers are in use; try later.")
            attempt.attach(OwnClient(attempt.shift, protocol, host))

    def advance(self) -> bool:
        """Makes one scan of each plant that is due, and says whether any was. It does no I/O."""
        return sum(attempt.advance() for attempt in self._attempts()) > 0

    def tidy(self) -> None:
        """Ends the shifts that are over, frees the seats of the absent, and saves the rest."""
        with self._lock:
            for trainee in self.trainees:
                attempt = trainee.attempt
                if attempt and (attempt.broken or attempt.shift.over):
                    self._end(trainee, "broken" if attempt.broken else "marking")
                elif self._clock() - trainee.seen_at > AWAY_AFTER:
                    self.leave(trainee)
            if self._clock() - self._saved_at >= SAVE_EVERY:
                self._saved_at = self._clock()
                self.store.update({each.number: each.progress() for each in self._attempts()})

    def wait_for_marks(self) -> None:
        self._marking.submit(lambda: None).result()

    def close(self) -> None:
        """What is unmarked now is marked when the store is next opened."""
        with self._lock:
            for trainee in self.trainees:
                if trainee.attempt:
                    self._end(trainee, "running")
        self._marking.shutdown(cancel_futures=True)

    def _attempts(self) -> list[Attempt]:
        return [attempt for trainee in self.trainees if (attempt := trainee.attempt)]

    def _require_seat(self) -> None:
        if len(self._seated) >= self.seats:
            raise ClassFull(
                f"Sorry, all {self.seats} seats are taken. Please try again when somebody has left."
            )

    def _seat(self, key: str) -> Trainee:
        if (row := self.store.trainee(key)) is None:
            raise UnknownTrainee("Please give your name to join.")
        self._require_seat()
        trainee = Trainee(row["id"], row["name"], self._clock(), row["current"])
        last = self.store.attempt(trainee.current) if trainee.current else None
        if last and last["state"] == "running":
            try:
                shift = Shift.resumed(ShiftRecord.model_validate_json(last["record"]))
                trainee.attempt = self._paced(last["id"], shift, last["assignment"])
            except (BenchError, ValueError) as error:  # its bench has changed, gone or crashed
                self._give_up(last["id"], error)
        if self.assignment and not self.store.has_done(trainee.id, self.assignment[0]):
            self._begin(trainee, self.assignment[1], self.assignment[0])
        self._seated = self._seated | {key: trainee}
        return trainee

    def _begin(
        self, trainee: Trainee, exercise: Exercise, assignment: str | None, draw: Draw | None = None
    ) -> None:
        if trainee.attempt:
            self._end(trainee, "marking" if trainee.attempt.shift.reported else "withdrawn")
        shift = Shift(exercise, draw or exercise.draw(self._chance.getrandbits(48)))
        number = self.store.begin(trainee.id, shift.record(), assignment)
        trainee.attempt, trainee.current = self._paced(number, shift, assignment), number

    def _paced(self, number: int, shift: Shift, assignment: str | None) -> Attempt:
        pace = Pace(shift.bench.period, self._speed, self._clock)
        return Attempt(number, shift, pace, assignment)

    def _end(self, trainee: Trainee, state: State) -> None:
        attempt = trainee.running
        attempt.stop()
        self.store.update({attempt.number: attempt.progress() | {"state": state}})
        trainee.attempt = None
        if state == "marking":
            self._marking.submit(self._mark, attempt.number)

    def _mark(self, attempt: int) -> None:
        try:
            row = self.store.attempt(attempt)
            assert row, "attempts are never deleted"
            marked = self._marker(ShiftRecord.model_validate_json(row["record"]))
        except CancelledError:
            pass  # it is marked when the store is next opened
        except Exception as error:  # nobody waits on this thread to hear of it
            self._give_up(attempt, error)
        else:
            self.store.keep_debrief(attempt, marked)

    def _give_up(self, attempt: int, error: Exception) -> None:
        logging.getLogger(__name__).warning("attempt %d cannot be run again: %s", attempt, error)
        self.store.update({attempt: {"state": "broken"}})
