"""Range differences against one reference share the error of the arrival there.

That is one of a belief's shared errors. Like any other it may be gross, and it then shows as a
shift that most of the differences have in common.
"""

from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.site import Site

_MAJORITY: int = 3  # differences, for their median to outvote one that is wrong by itself


def find_late_references(sites: list[Site], gate: float) -> dict[int, bool]:
    """Sets free the error of each reference that is gross. Says by their ids which are."""
    groups: dict[tuple[int, int], list[Site]] = {}
    for site in sites:
        if site.belief.track.confirmed and _reference_of(site):
            groups.setdefault((id(site.belief), _reference_of(site)), []).append(site)
    found: dict[int, bool] = {}
    for (_, reference), group in groups.items():
        if len(group) >= _MAJORITY:
            found[reference] = _free_if_gross(group, gate) or found.get(reference, False)
    return found


def _reference_of(site: Site) -> int:
    """0 unless it is of one lone range difference."""
    factor = site.factor
    if len(site.candidates) != 1 or factor.values.columns != 1 or not factor.shared:
        return 0
    last: int = factor.shared[len(factor.shared) - 1]
    return last if last > factor.jacobian.columns else 0


def _free_if_gross(group: list[Site], gate: float) -> bool:
    shifts, variance = [], 0.0
    for site in group:
        slope = site.by_shared.get(0, site.by_shared.columns - 1)
        shifts.append(site.candidates[0].innovation.get(0, 0) / slope)
        predicted = site.factor.jacobian.spread(site.belief.component.state.covariance)
        variance += (1 + predicted.at[0]) / (slope * slope) / len(group)
    shift: float = sorted(shifts)[len(shifts) // 2]
    if shift * shift < gate * (1 + variance):
        return False
    for site in group:
        last = site.by_shared.columns - 1
        slope = site.by_shared.get(0, last)
        site.candidates[0].innovation.add(0, 0, -shift * slope)
        site.by_shared = site.by_shared.copy()
        site.by_shared.set(0, last, slope * CONSTANTS.wide)
    return True
