"""Answers a draft's open questions by comparing the fits of their alternatives."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from kmef_ros.analysis.drafts.trial import Trial, try_draft
from kmef_ros.recordings.drafting.conventions import SIGN
from kmef_ros.recordings.drafting.drafter import Drafter
from kmef_ros.recordings.drafting.questions import Alternative, Answers, Question

_MOST_WORK = 40_000  # in the unit of `Fit.work`, after which no other trial begins
_DRAFT_WORK, _LINE_WORK = 700, 0.4  # of writing and loading a draft, and of reading a table's line
_LEAST_REACH, _MOST_REACH = 1 / 300, 2.0  # of the layout's size: possible range differences


@dataclass(frozen=True)
class Verdict:
    """`rivals` are the likely alternatives that the data does not rule out."""

    question: Question
    answer: Alternative
    rivals: tuple[Alternative, ...]
    are_tried: bool  # all of those


class Choice:
    """`chosen` has the answers that differ from the first guesses, and `trial` is with them."""

    def __init__(self, drafter: Drafter, last_line: int) -> None:
        self.chosen: dict[str, str] = {}
        self.trial = try_draft(drafter, {}, last_line)
        # A sensor whose scans are empty at first shows only later what it measures.
        while self.trial.survey is None and _LINE_WORK * last_line < _MOST_WORK / 2:
            last_line = 2 * last_line + 1
            self.trial = try_draft(drafter, {}, last_line)
        self._drafter, self._last_line = drafter, last_line
        self._trials = {frozenset(self.chosen.items()): self.trial}
        is_borne_out = self.trial.fit and self.trial.fit.is_borne_out
        if not self._move_to_best(must_explain=True):
            if not (self.fits or is_borne_out):
                self._move_to_any()
            self._move_to_best()

    @property
    def fits(self) -> bool:
        return bool(self.trial.fit and (self.trial.fit.is_close or self.trial.fit.explains))

    def verdicts(self) -> Iterator[Verdict]:
        """Of the questions that were open, or whose first guess was wrong."""
        for question in self._answers.asked.values():
            answer = self._answers.to(question)
            likely = [each for each in self._others(question) if each.is_likely]
            tried = [(each, self._trials_with(question, each)) for each in likely]
            others = [(x, own) for x, own in tried if not any(map(self.trial.is_same, own))]
            rivals = [
                (each, own)
                for each, own in others
                if not (own and all(self._rules_out(trial, question) for trial in own))
            ]
            if (others and not question.is_quiet) or answer is not question.alternatives[0]:
                are_tried = all(own and not any(x.unplaced for x in own) for _, own in rivals)
                yield Verdict(question, answer, tuple(each for each, _ in rivals), are_tried)

    @property
    def _answers(self) -> Answers:
        return self.trial.survey.answers if self.trial.survey else Answers()

    def _others(self, question: Question) -> list[Alternative]:
        """No range difference is much more than the distance between two sensors."""
        size, answer = self.trial.diameter, self._answers.to(question)
        return [
            each
            for each in question.alternatives
            if each is not answer
            and not (size and each.reach and not _LEAST_REACH < each.reach / size < _MOST_REACH)
        ]

    def _changes(self) -> list[tuple[str, Alternative]]:
        questions = self._answers.asked.values()
        able = (each for each in questions if each.moves_sensors or not self.trial.unplaced)
        return [(question.subject, each) for question in able for each in self._others(question)]

    def _rivals(self) -> list[dict[str, str]]:
        """Each likely change, and each pair of them, since one mistake can make up for another.

        Reversed range differences nearly fit a mirror image, so a fit says little of their sign.
        """
        changes = self._changes()
        singles = [{subject: x.meaning} for subject, x in changes if x.is_likely or subject == SIGN]
        pairs = (a | b for a, b in itertools.combinations(singles, 2) if a.keys() != b.keys())
        return [*singles, *pairs]

    def _candidates(self) -> Iterator[dict[str, str]]:
        """Each change alone, the likely ones first. Then pairs, of those that did best alone."""
        changes = sorted(self._changes(), key=lambda each: not each[1].is_likely)
        singles = [{subject: each.meaning} for subject, each in changes]
        yield from singles
        best = sorted(singles, key=lambda x: -_gain(self._trials.get(self._key(x))))
        yield from (a | b for a in best for b in singles if a.keys() != b.keys())

    def _move_to_best(self, *, must_explain: bool = False) -> bool:
        """Of the rivals. A second change must earn its place too."""
        able = [(each, trial) for each in self._rivals() if (trial := self._if_better(each))]
        able = [
            (changes, trial)
            for changes, trial in able
            if (_explains(trial) or not must_explain)
            and all(_is_better(trial, x) for part, x in able if part.items() < changes.items())
        ]
        return self._move(able)

    def _move_to_any(self) -> None:
        """To the first that explains the readings, or else to the best."""
        able = []
        for changes in self._candidates():
            if trial := self._if_better(changes):
                able.append((changes, trial))
                if _explains(trial):
                    del able[:-1]
                    break
        self._move(able)

    def _move(self, able: list[tuple[dict[str, str], Trial]]) -> bool:
        if able:
            changes, self.trial = max(able, key=lambda each: _gain(each[1]))
            self.chosen |= changes
        return bool(able)

    def _if_better(self, changes: dict[str, str]) -> Trial | None:
        trial = self._tried(changes)
        is_better = trial and _is_better(trial, self.trial) and not self._is_idle(trial, changes)
        return trial if is_better else None

    def _trials_with(self, question: Question, answer: Alternative) -> list[Trial]:
        """Those with that answer, whatever their others."""
        first = question.alternatives[0].meaning
        return [
            trial
            for key, trial in self._trials.items()
            if dict(key).get(question.subject, first) == answer.meaning
        ]

    def _is_idle(self, trial: Trial, changes: dict[str, str]) -> bool:
        """Whether a better fit is no evidence. A faster clock only smooths more, and radians that
        are read as degrees all but vanish, and then fit a target that is still."""
        questions = [self._answers.asked[subject] for subject in changes]
        if self.fits and any(each.is_of_motion for each in questions):
            return True
        is_of_units = any(each.key == "units" for each in questions)
        return is_of_units and bool(trial.fit and trial.fit.has_still_angles)

    def _key(self, changes: dict[str, str]) -> frozenset[tuple[str, str]]:
        asked = self._answers.asked
        firsts = {(each.subject, each.alternatives[0].meaning) for each in asked.values()}
        return frozenset((self.chosen | changes).items()) - firsts

    def _tried(self, changes: dict[str, str]) -> Trial | None:
        """None once the work that trials may take is done."""
        key = self._key(changes)
        work = len(self._trials) * (_DRAFT_WORK + _LINE_WORK * self._last_line)
        work += sum(each.fit.work for each in self._trials.values() if each.fit)
        if key not in self._trials and work < _MOST_WORK:
            self._trials[key] = try_draft(self._drafter, dict(key), self._last_line)
        return self._trials.get(key)

    def _rules_out(self, rival: Trial, question: Question) -> bool:
        """A lone sensor's readings fit some path however they are read, if only a rough one."""
        own = self.trial.fit
        if own is None:
            return False
        if rival.fit is None:
            return self.fits and (own.is_shared or not rival.unplaced)
        if not self.fits:
            return own.dwarfs(rival.fit)
        is_checked = own.is_shared and not question.is_of_motion
        return own.beats(rival.fit) and (is_checked or not rival.fit.explains)


def _explains(trial: Trial) -> bool:
    return bool(trial.fit and trial.fit.explains)


def _gain(trial: Trial | None) -> float:
    return trial.fit.gain if trial and trial.fit else -1.0


def _is_better(trial: Trial, other: Trial) -> bool:
    """The least bad of several wrong readings is not."""
    fit = trial.fit
    if fit is None:
        return False
    if not fit.explains:
        return fit.is_borne_out and other.fit is not None and fit.dwarfs(other.fit)
    if other.fit is None:
        return fit.is_shared or not other.unplaced
    return fit.beats(other.fit) and (fit.is_shared or not other.fit.explains)
