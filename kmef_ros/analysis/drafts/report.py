"""Says what the trial of a draft showed, for the terminal and in the draft itself."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from kmef_ros.analysis.diagnosis import Finding, diagnose, lines_of
from kmef_ros.analysis.drafts.choice import Choice, Verdict
from kmef_ros.analysis.drafts.trial import DRAFT, Trial, unheard
from kmef_ros.analysis.wording import figure, percent
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, one_line
from kmef_ros.io.units import QUANTITY_UNITS
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network


def annotated(draft: str, choice: Choice, name: Path) -> tuple[str, list[str]]:
    """The draft with a comment above each setting that was in question, and the same as lines."""
    lines, verdicts = draft.split("\n"), [] if choice.trial.problem else list(choice.verdicts())
    sentences = [one_line(_sentence(each, choice)) for each in verdicts]
    for verdict, sentence in zip(verdicts, sentences, strict=True):
        at = _line_of(verdict.question.key, lines)
        start = re.sub(r"\S.*", "", lines[at]) + "# "
        text = "EDIT: " * ("cannot tell" in sentence) + sentence
        lines[at:at] = textwrap.wrap(text, 100, initial_indent=start, subsequent_indent=start)
    places = [f"{name}:{_line_of(each.question.key, lines) + 1}" for each in verdicts]
    return "\n".join(lines), [f"{a}: {b}" for a, b in zip(places, sentences, strict=True)]


def outcome(choice: Choice, name: Path) -> Iterator[str]:
    """Of the draft that was kept, which has been written under that name."""
    trial = choice.trial
    if trial.survey is None:
        yield f"The draft is not tried, as the first rows alone are too few: {trial.problem}"
    elif trial.problem:
        yield f"The draft does not work as it is: {trial.problem.replace(DRAFT, str(name))}"
    elif problem := _problem_of(name):
        yield f"The draft does not load: {problem}"
    elif trial.unplaced:
        yield (
            f"The draft is not tried, as it lacks the position of {listed(trial.unplaced, 6)}. "
            "Fill those in, or run again with --positions FILE, a table of name, x, y, z."
        )
    elif trial.fit and trial.network:
        start = f"Tried on the first {figure(trial.fit.span, 2)} s, the draft"
        if trial.fit.missing:
            yield (
                f"{start} gives no track in that part: {trial.fit.missing}. Any later part was "
                "not tried, and may still give one."
            )
        else:
            yield f"{start} {_agreement(trial, choice.fits)}"
        if not trial.fit.is_crowded:  # In a crowd it takes far longer than the trials.
            yield from lines_of(_findings(trial.network, trial.scans), name)


def _findings(network: Network, scans: Sequence[Scan]) -> list[Finding]:
    """The causes that each half of the scans shows by itself.

    In so short a part, some change often brings the sensors' views of different targets together.
    """
    half = len(scans) // 2
    early = {(x.cause, x.sensors) for x in diagnose(network, scans[:half])}
    early = {each for each in early if each[0] != "contradiction"}
    late = diagnose(network, scans[half:]) if early else []
    return [each for each in late if (each.cause, each.sensors) in early]


def _problem_of(path: Path) -> str:
    """The trial's draft lacked whatever only the later rows show."""
    try:
        with unheard():
            load_network_file(path)
    except InputError as error:
        return str(error)
    return ""


def _agreement(trial: Trial, fits: bool) -> str:
    assert trial.fit is not None
    sizes = trial.fit.innovations.items()
    usual = listed(f"{figure(x, 2)} {QUANTITY_UNITS[name]} in {name}" for name, x in sizes)
    if not fits:
        share = percent(max(trial.fit.explained, trial.fit.gated))
        is_partly = trial.fit.unfit and trial.fit.innovations
        few = f"few scans with {listed(trial.fit.unfit)}"
        start = f"gives tracks, but {few if is_partly else f'only {share} of the scans'} fit one"
        if not trial.fit.is_shared:
            return f"{start}. Unless most hold only clutter, check the pose, units and noise."
        return (
            f"{start} that another sensor sees too. Unless their views seldom overlap, check the "
            "poses and the noise."
        )
    alone = " With one sensor, that says nothing of its pose." * (not trial.fit.is_shared)
    return f"tracks: a typical reading is {usual} from its prediction.{alone}"


def _sentence(verdict: Verdict, choice: Choice) -> str:
    subject, answer = verdict.question.subject, verdict.answer
    if verdict.question.is_quiet:
        return f"The trial prefers {answer.meaning}."
    if not verdict.rivals:
        return f"The trial settles {subject}: {answer.meaning}."
    fit, place = choice.trial.fit, "a comparison with a known place of a target"
    if choice.trial.unplaced or (fit and not fit.is_shared and not verdict.are_tried):
        why, cure = " without the sensors' positions", "A run with --positions would settle it"
    elif not choice.fits:
        why, cure = ", since nothing that was tried fits", "Check the sensors' poses and noise"
    elif not verdict.are_tried:
        why, cure = " in so short a trial", "Track each way, and compare the warnings"
    elif fit and not fit.is_shared:
        why, cure = " from one sensor", f"A second sensor or {place} would settle it"
    else:
        why, cure = ", since more than one way fits", f"Only {place} would settle it"
    others = " ".join(f"For {each.meaning}, {each.edit}." for each in verdict.rivals[:3])
    return f"The data cannot tell {subject}{why}. The draft has {answer.meaning}. {others} {cure}."


def _line_of(key: str, lines: Sequence[str]) -> int:
    """The index of the line with that setting, in use or offered, or else of its section."""
    for pattern in (rf" +(- )?(# )?{key}:", "measurements:", "sensors:"):
        for index, line in enumerate(lines):
            if re.match(pattern, line):
                return index
    return 0
