"""Questions and answers over a port, such that no reply is taken for another question's."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from labctl.control import LinkLost
from labctl.errors import Fault, InputError
from labctl_drivers.ports import Port

T = TypeVar("T")
Parser = Callable[[bytes], T | None]
"""Gives None while a reply is incomplete, and raises `ValueError` if it is garbled."""

_QUIET = 0.05  # s of silence, after which nothing more is on its way


class Link:
    """After any failure the line is out of step, since the missing reply may yet come.

    The question that identified the instrument is then asked again, and everything is thrown
    away up to its known answer.
    """

    def __init__(self, port: Port, name: str, timeout: float) -> None:
        self.name = name
        self._port, self._timeout = port, timeout
        self._marker = (b"", b"")
        self._in_step = False

    def identify(self, request: bytes, parse: Parser[T]) -> T:
        """The first question. Its answer must never change, nor look like any other."""
        try:
            self._drain()
            answer, reply = self._exchange(request, parse)
        except OSError as error:
            raise LinkLost(f"{self.name} does not answer ({error}). Check the address") from None
        except ValueError as error:
            raise Fault(
                f"{self.name} is not that instrument, or its line is set wrongly ({error})"
            ) from None
        self._marker, self._in_step = (request, reply), True
        return answer

    def send(self, command: bytes) -> None:
        """A command that has no reply, and so needs no line that is in step."""
        try:
            self._port.send(command)
        except OSError as error:
            self.close()
            raise LinkLost(f"the link to {self.name} is lost ({error})") from None

    def ask(self, request: bytes, parse: Parser[T]) -> T:
        """One bad reply is forgiven, and the question is asked again."""
        for _ in range(2 if self._in_step else 1):
            try:
                if not self._in_step:
                    self._resynchronise()
                self._in_step = False
                answer, reply = self._exchange(request, parse)
                if reply == self._marker[1] and request != self._marker[0]:
                    raise ValueError("a late reply")
            except (OSError, ValueError) as error:
                problem = str(error)
                if isinstance(error, OSError) and not isinstance(error, TimeoutError):
                    self.close()
            else:
                self._in_step = True
                return answer
        raise LinkLost(f"the link to {self.name} is lost ({problem})")

    def _exchange(self, request: bytes, parse: Parser[T]) -> tuple[T, bytes]:
        self._port.send(request)
        reply, deadline = b"", time.monotonic() + self._timeout
        while data := self._port.receive(self._timeout):
            reply += data
            if (answer := parse(reply)) is not None:
                return answer, reply
            if time.monotonic() > deadline:
                break
        raise TimeoutError(f"no whole reply in {self._timeout:g} s")

    def _resynchronise(self) -> None:
        request, expected = self._marker
        try:
            self._exchange(request, lambda reply: expected in reply or None)
        except TimeoutError:
            self.close()  # a connection can die without saying so
            raise
        self._drain()

    def _drain(self) -> None:
        deadline = time.monotonic() + self._timeout
        while self._port.receive(_QUIET):
            if time.monotonic() > deadline:
                raise ValueError("it sends without being asked")

    def close(self) -> None:
        self._in_step = False
        self._port.close()


@contextmanager
def opening(table: str) -> Iterator[ExitStack]:
    """While connecting, a fault is bad input, and whatever is on the stack is closed again."""
    with ExitStack() as stack:
        try:
            yield stack
        except Fault as error:
            raise InputError(f"{table}: {error}.") from None
        stack.pop_all()
