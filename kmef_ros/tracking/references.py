"""Range differences against one reference share the error of the arrival there.

That is half of each one's variance, so those of one step and target have the covariance
σ² (I + 11ᵀ) / 2. A sensor cannot know who else used its reference, so its Γ and ξ are those of a
reading that stands alone. Beside them it sends that reading, and whoever sums the records corrects
the sum by the Sherman-Morrison formula.

A sensor's readings against one reference travel as one row for each entry: the Jacobian a (2d) and
the innovation y, both in standard deviations, and the share ρ of the variance that is common.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_READINGS
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.tracking.batch import Batch
from kmef_ros.tracking.linearisation import Linearisation

COMMON = 0.5  # of a range difference's variance


def weighted_terms(batch: Batch, linear: Linearisation, innovation: Array, noise: Array) -> Array:
    """(N, C, 2d + 3): each scan's Jacobian, innovation, ρ and 1, all over its variance."""
    q, d = batch.quantities.index(DIFFERENCE), batch.parameters.d
    precision = 1 / (noise + linear.error)[..., q, q]
    # Doubt about the association adds to the noise, and that part is the sensor's own.
    common = COMMON * precision * (batch.std[:, q] ** 2 / batch.weight)[:, None]
    rest = np.stack((innovation[..., q], np.minimum(common, COMMON), np.ones(common.shape)), -1)
    return precision[..., None] * np.concatenate((linear.jacobian[..., q, : 2 * d], rest), -1)


def differences_of(terms: Iterable[tuple[int, Array]], offset: Array) -> dict[int, Array]:
    """By reference, the rows (E, 2d + 2) of a record, from each scan's reference and terms.

    `offset` is each entry's mean, less the point that the record is about.
    """
    sums: dict[int, Array] = {}
    for reference, each in terms:
        if reference in sums or len(sums) < MAX_READINGS:
            sums[reference] = sums.get(reference, 0.0) + each
    differences = {}
    for reference, total in sums.items():
        precision = np.maximum(total[:, -1:], 1e-300)
        row = np.hstack((total[:, :-2] / np.sqrt(precision), total[:, -2:-1] / precision))
        differences[reference] = about(row, -offset)
    return differences


def about(differences: Array, offset: Array) -> Array:
    """With the innovations taken about points that lie `offset` from the present ones."""
    moved, size = differences.copy(), differences.shape[1] - 2
    moved[:, size] -= (differences[:, :size] * offset[:, :size]).sum(axis=1)
    return moved


def correct(gamma: Array, xi: Array, shared: Mapping[int, Sequence[tuple[Array, Array]]]) -> None:
    """Mends the summed Γ and ξ in place, from each reference's components and rows by sensor."""
    for parts in shared.values():
        if len(parts) < 2:
            continue
        components, rows = (np.concatenate(each) for each in zip(*parts, strict=True))
        size, common = rows.shape[1] - 2, rows[:, -1]
        rows, odds = rows[:, :-1], common / (1 - common)
        own, pull = np.zeros((len(xi), size + 1, size + 1)), np.zeros((len(xi), size + 1))
        np.add.at(own, components, odds[:, None, None] * (rows[:, :, None] * rows[:, None]))
        np.add.at(pull, components, (np.sqrt(common) / (1 - common))[:, None] * rows)
        precision = 1 + np.bincount(components, odds, len(xi))
        change = own - pull[:, :, None] * pull[:, None] / precision[:, None, None]
        gamma[:, :size, :size] += change[:, :size, :size]
        xi[:, :size] += change[:, :size, size]
