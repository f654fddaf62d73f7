"""What a run needs from anything that holds nodes."""

from __future__ import annotations

from abc import ABC, abstractmethod

from drivers import Sample
from hil.nodes.node import Answer
from hil.runtime.hosts.feed import Notice


class Host(ABC):
    answers: dict[str, Answer | None]
    """The newest answer of each of its nodes."""

    def wait_until_ready(self) -> None:  # noqa: B027 (most are ready once built)
        """Lets hosts start side by side."""

    @abstractmethod
    def offer(self, notice: Notice, image: Sample) -> None:
        """Tells of a scan. In lockstep this returns once `answers` are up to date."""

    def failure(self) -> str | None:
        """Why it is broken, such as a node that has not answered in time. Any thread may ask."""
        return None

    def wait_until_idle(self) -> None:  # noqa: B027 (in lockstep nothing is outstanding)
        """Waits for the answer to the last scan, or for a failure."""

    @abstractmethod
    def close(self) -> None: ...


def hung(node: str, seconds: float) -> str:
    return f"node {node} gave no answer for {seconds:g} s; mend it, or raise timeouts.node"
