"""Flow control: one message at a time, each sent again until the receiver answers it."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from predictor.devices import frames
from predictor.devices.links import Link, fault_in, listen
from predictor.devices.protocols import Answer, Maker, Message
from predictor.errors import DataError

_MOST_UNANSWERED = 3  # messages in succession, after which the receiver is taken to be gone
_BITS_A_BYTE = 10  # on the wire


@dataclass(frozen=True)
class Outcome:
    """What became of one message."""

    name: str  # "time", "position", "ionosphere" and so on, or for a set its satellite
    is_set: bool
    status: Literal["accepted", "refused", "unanswered", "unconfirmed"]
    reason: str = ""
    attempts: int = 1


@dataclass
class Exchange:
    link: Link
    maker: Maker
    timeout: float
    attempts: int
    _heard: bytes = b""  # since the present message was first sent

    def deliver(self, messages: Sequence[Message]) -> list[Outcome]:
        for setting in self.maker.preparation:
            self._write(setting)
        outcomes: list[Outcome] = []
        unanswered = 0
        for message in messages:
            outcomes.append(self._deliver_one(message))
            unanswered = unanswered + 1 if outcomes[-1].status == "unanswered" else 0
            if unanswered == len(outcomes):
                raise DataError(fault_in(self.link, self._heard) or self._why_deaf())
            if unanswered == _MOST_UNANSWERED:
                accepted = sum(each.status == "accepted" for each in outcomes)
                progress = f"it had accepted {accepted} of {len(messages)} messages"
                raise DataError(f"{self.link.name}: the receiver has stopped answering: {progress}")
        return outcomes

    def deliver_unconfirmed(self, messages: Sequence[Message]) -> list[Outcome]:
        for message in messages:
            content = message.content()
            self._write(content)
            listen(self.link, len(content) * _BITS_A_BYTE / (self.link.baud or self.maker.baud))
        return [Outcome(message.name, message.is_set, "unconfirmed") for message in messages]

    def _deliver_one(self, message: Message) -> Outcome:
        self._heard = b""
        answers: list[Answer] = []
        for attempt in range(1, self.attempts + 1):
            self._write(content := message.content())
            known = len(answers)
            answers = self._answers(content, known + 1)
            if len(answers) == known:
                continue
            if answers[-1].verdict != "busy":
                # Only u-blox's answers name the satellite, so a late one must not be left for the next message.
                answers = self._answers(content, attempt)
                break
            self._heard += listen(self.link, self.timeout / 4)
        if not answers:
            return Outcome(message.name, message.is_set, "unanswered", "the receiver did not answer", attempt)
        if any(each.verdict == "accepted" for each in answers):
            return Outcome(message.name, message.is_set, "accepted", "", attempt)
        return Outcome(message.name, message.is_set, "refused", answers[-1].reason, attempt)

    def _answers(self, sent: bytes, wanted: int) -> list[Answer]:
        """All so far, once there are as many as wanted or the time is up."""
        deadline = time.monotonic() + self.timeout
        while True:
            answers = [answer for reply in frames.split(self._heard) if (answer := self.maker.answer(sent, reply))]
            if len(answers) >= wanted or time.monotonic() > deadline:
                return answers
            self._heard += self.link.read()

    def _write(self, content: bytes) -> None:
        self.link.write(content)
        time.sleep(self.maker.pause)

    def _why_deaf(self) -> str:
        way = "that its input is wired" if self.link.baud else "that gpsd is not read-only (-b)"
        return (
            f"{self.link.name}: the receiver does not answer: check that it is a {self.maker.title}, and {way}; "
            "--no-acks sends without waiting for answers"
        )
