"""Starts the shared plant, the classroom and the web server, and stops them in the safe order."""

import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from drivers.address import Address
from hil.bench.config.bench import Bench
from hil.bench.errors import BenchError
from hil.training.classroom import SEATS, Classroom
from hil.training.console.folder_lock import locked
from hil.training.console.shared_plant import SharedPlant
from hil.training.console.web.app import build_app
from hil.training.exercises.schema import Exercise
from hil.training.marking.process import MarkingProcess
from hil.training.shift import Shift
from hil.training.store import Store

RESULTS = "results.sqlite"
MAX_CONNECTIONS = 800

_NAP, _TIDY_EVERY = 0.005, 1.0


class Console(ExitStack):
    """It serves from its creation. The plant moves while `shared.run` is being called."""

    def __init__(
        self,
        bench: Bench,
        exercises: Mapping[str, Exercise],
        address: Address,
        folder: Path,
        *,
        speed: float = 1.0,
        seed: int | None = None,
        seats: int = SEATS,
        diagram: Path | None = None,
    ) -> None:
        super().__init__()
        self.token = secrets.token_urlsafe(18)
        with ExitStack() as stack:
            stack.enter_context(locked(folder))
            listener = stack.enter_context(_listen(address))
            self.address = Address(address.host, listener.getsockname()[1])
            # Compiled before a rig is touched, so that no trainee's first exercise holds it up.
            _compile_plants(exercises)
            store = stack.enter_context(closing(Store(folder / RESULTS)))
            marker = MarkingProcess()
            self.classroom = Classroom(
                exercises, store, speed=speed, seed=seed, seats=seats, marker=marker
            )
            stack.callback(self.classroom.close)
            stack.callback(marker.close)
            self.shared = stack.enter_context(closing(SharedPlant(bench, speed, diagram)))
            self.shared.panel.check_diagram()
            stack.enter_context(_repeating(self.classroom.advance, _NAP))
            stack.enter_context(_repeating(self.classroom.tidy, _TIDY_EVERY))
            app = build_app(self.classroom, self.shared, self.address, self.token)
            stack.enter_context(_serving(app, listener))
            stack.callback(self.shared.close)  # first to run, so that nothing delays a safe rig
            self.push(stack.pop_all())

    @property
    def addresses(self) -> dict[str, str]:
        host, port = self.address
        everywhere = host in ("0.0.0.0", "::")
        root = f"http://{Address(socket.gethostname(), port) if everywhere else self.address}/"
        return {"trainee": root, "instructor": f"{root}instructor?token={self.token}"}


def _listen(address: Address) -> socket.socket:
    resolved = address.resolved()
    family = socket.AF_INET6 if ":" in resolved.host else socket.AF_INET
    try:
        listener = socket.create_server(resolved, family=family)
    except OSError as error:
        raise address.cannot_listen(error) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _compile_plants(exercises: Mapping[str, Exercise]) -> None:
    for exercise in {(e.site.bench, e.site.recorded): e for e in exercises.values()}.values():
        Shift(exercise, exercise.draw(0)).step()


@contextmanager
def _repeating(work: Callable[[], bool | None], pause: float) -> Iterator[None]:
    """Calls `work` on a thread, again at once while it returns True."""
    stop = threading.Event()

    def loop() -> None:
        while not stop.is_set():
            try:
                if work():
                    continue
            except BenchError as error:  # a full disk must not stop the plants
                logging.getLogger(__name__).warning("%s", error)
            stop.wait(pause)

    thread = threading.Thread(target=loop, name="hil-classroom", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def _serving(app: ASGIApp, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="hil-web", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise BenchError("the web server did not start")
            time.sleep(_NAP)
        yield
    finally:
        server.should_exit = True
        thread.join()
