"""GOSPA, MOTA, IDF1 and the other figures for several targets. Errors are horizontal."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kmef_ros.analysis.metrics import (
    ELLIPSE_95,
    differing_steps,
    disagreement_rows,
    figure_lines,
    nees_of,
    spacing,
)
from kmef_ros.analysis.several.agreement import same_ids
from kmef_ros.analysis.several.matching import Matching, match
from kmef_ros.analysis.several.rules import ScoringRules
from kmef_ros.analysis.wording import counted, figure
from kmef_ros.errors import InputError
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.tracker.estimate import Estimate

_MEANS = (
    *("gospa", "localisation", "missed", "false", "rmse"),
    *("mota", "idf1", "set_aside", "anees", "coverage"),
)
_COUNTS = ("switches", "tracks", "false_tracks")


@dataclass(frozen=True)
class TracksScore:
    """Each node is scored apart. A figure is the nodes' mean, and a count is their largest.

    None stands for what the data cannot tell.
    """

    steps: int
    targets: int
    cutoff: float  # m
    gospa: float  # m: the mean over the steps, with p = 2 and α = 2
    localisation: float  # m². This and the next two sum to the mean of GOSPA's square.
    missed: float
    false: float
    rmse: float | None  # m: of the tracks that are paired with a target
    mota: float
    idf1: float
    switches: int  # how often a target's track changed
    tracks: int
    false_tracks: int  # those that are paired with a target in under half of their steps
    set_aside: float  # tracks in a step that count as neither right nor wrong
    anees: float | None
    coverage: float | None  # the share of the paired tracks' 95 % ellipses that hold the truth
    nodes: int = 1
    disagreement: float | None = None  # m: the farthest that two nodes put one track apart
    by_node: Mapping[str, "TracksScore"] = field(default_factory=dict)  # if there are several
    same_ids: float | None = None  # the share of the steps in which all nodes have the same ids
    differing: float | None = None  # the share of the steps in which they differ about some track

    def lines(self) -> list[str]:
        """For people: each known figure, with what it means."""
        parts = (self.localisation, self.missed, self.false)
        shares = (f"{100 * part / (sum(parts) or 1):.0f} %" for part in parts)
        scope = f"over {counted(self.steps, 'step')}, with a cutoff of {figure(self.cutoff)} m"
        split = "of its square, {} is distance, {} missed targets and {} false tracks"
        census = f"for {counted(self.targets, 'target')}; {self.false_tracks:,} false"
        return figure_lines(
            [
                ("GOSPA", self.gospa, "m", scope),
                ("", "", "", split.format(*shares)),
                ("MOTA", self.mota, "", "1 less the misses, false tracks and switches per target"),
                ("IDF1", self.idf1, "", "1 if each target has one id throughout"),
                ("switches", f"{self.switches:,}", "", "times that a target's id changed"),
                ("tracks", f"{self.tracks:,}", "", census),
                ("RMSE", self.rmse, "m", "horizontal, of the tracks within the cutoff"),
                ("ANEES", self.anees, "", "1 is honest; more is overconfident"),
                ("coverage", self.coverage, "%", "of the 95 % ellipses hold the truth"),
                *disagreement_rows(self.disagreement, self.differing, self.nodes),
                ("same ids", self.same_ids, "%", "of the steps, on every node"),
            ]
        )


def score_tracks(
    estimates: EstimateTable | Iterable[Estimate],
    truths: Mapping[str, Truth],
    rules: ScoringRules | None = None,
) -> TracksScore:
    """Score the confirmed and coasting tracks against the targets that are visible."""
    table = estimates if isinstance(estimates, EstimateTable) else EstimateTable.of(estimates)
    if not truths:
        raise InputError("the truth has no target")
    rules = rules or ScoringRules()
    rules = replace(rules, period=rules.period or spacing(table.t))
    # In a live run's output another node stands in where the first missed a step.
    if len(table.nodes) < 2 or len(table.one_per_step()) == len(table):
        return score_matching(match(table, truths, rules))
    by_node = {
        node: score_matching(match(table[table.node == node], truths, rules))
        for node in table.nodes
    }
    scores = list(by_node.values())
    pooled: dict[str, Any] = {}
    for name in (*_MEANS, *_COUNTS):
        known = [value for each in scores if (value := getattr(each, name)) is not None]
        pooled[name] = max(known) if name in _COUNTS else float(np.mean(known)) if known else None
    tracks = (table[table.track == track] for track in set(table.track))
    gaps, times = zip(*(differing_steps(each, len(scores)) for each in tracks), strict=True)
    differing = len(np.unique(np.concatenate(times))) / len(np.unique(table.t))
    pooled.update(disagreement=max(gaps), differing=differing, same_ids=same_ids(table))
    return replace(scores[0], **pooled, nodes=len(scores), by_node=by_node)


def score_matching(matching: Matching) -> TracksScore:
    from scipy.optimize import linear_sum_assignment

    table, paired, parts = matching.table, matching.paired, matching.gospa_parts
    sightings = int(matching.visible.sum())
    if not sightings:
        raise InputError("no target is visible in any step to score; check the truth's times")
    errors, rows = matching.errors[paired >= 0], paired[paired >= 0]
    nees = nees_of(errors, table.covariance[rows])
    is_known = len(nees) and not np.isnan(nees).any()
    switches = sum(np.count_nonzero(np.diff(table.track[r[r >= 0]])) for r in matching.followed.T)
    mistakes = sightings + len(table) - 2 * (matching.followed >= 0).sum() + switches
    best = matching.overlap[linear_sum_assignment(matching.overlap, maximize=True)].sum()
    _, track, lives = np.unique(table.track, return_inverse=True, return_counts=True)
    localisation, missed, false = parts.mean(axis=0).tolist()
    return TracksScore(
        steps=len(matching.t),
        targets=int(matching.visible.any(axis=0).sum()),
        cutoff=matching.cutoff,
        gospa=float(np.sqrt(parts.sum(axis=1)).mean()),
        localisation=localisation,
        missed=missed,
        false=false,
        rmse=float(np.sqrt(np.sum(errors**2) / len(rows))) if len(rows) else None,
        mota=float(1 - mistakes / sightings),
        idf1=float(2 * best / (sightings + len(table))),
        switches=int(switches),
        tracks=len(lives),
        false_tracks=int(np.sum(2 * np.bincount(track[rows], minlength=len(lives)) < lives)),
        set_aside=matching.set_aside / len(matching.t),
        anees=float(nees.mean() / 2) if is_known else None,
        coverage=float(np.mean(nees <= ELLIPSE_95)) if is_known else None,
    )
