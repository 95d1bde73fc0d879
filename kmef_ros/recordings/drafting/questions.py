"""The guesses that a table leaves open, so that a trial can compare their alternatives."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Alternative:
    """One that is not likely is tried only if the draft does not fit, and else goes unmentioned."""

    meaning: str  # completes "the draft has"
    edit: str  # what a user would do to the draft to get it
    value: Any = None  # for whoever asked
    is_likely: bool = True
    reach: float | None = None  # m: how large it makes the range differences


@dataclass(frozen=True)
class Question:
    subject: str  # completes "the data cannot tell"
    key: str  # of the setting that answers it
    alternatives: Sequence[Alternative]  # the first guess first
    moves_sensors: bool = False  # An answer may place sensors that another leaves unplaced.
    is_of_motion: bool = False  # Sensors bear each other out whatever the answer.
    is_quiet: bool = False  # The alternatives are too few for the first to be called right.


@dataclass
class Answers:
    """`chosen` has the meaning that a trial has preferred, by subject. Drafting fills `asked`."""

    chosen: Mapping[str, str] = field(default_factory=dict)
    placed: Collection[str | float] = ()  # the names in a table of positions, spelt loosely
    asked: dict[str, Question] = field(default_factory=dict)

    def to(self, question: Question) -> Alternative:
        meaning = self.chosen.get(question.subject)
        first = question.alternatives[0]
        return next((each for each in question.alternatives if each.meaning == meaning), first)

    def ask(self, question: Question, reason: str) -> tuple[Any, str]:
        """The answer's value and its reason, which for the first guess is the one given."""
        self.asked.setdefault(question.subject, question)
        answer = self.to(question)
        return answer.value, reason if answer is question.alternatives[0] else "by a trial"
