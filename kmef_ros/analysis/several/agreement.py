"""Whether the nodes of a network give their tracks the same ids."""

from collections import defaultdict

from kmef_ros.analysis.several.matching import UNREPORTED
from kmef_ros.recordings.tables.estimates import EstimateTable


def same_ids(table: EstimateTable) -> float | None:
    """The share of the steps in which every node has the same confirmed and coasting ids.

    Steps in which no node has such a track are left out. A node that missed a step differs in it.
    """
    steps: dict[float, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for t, node, track, status in zip(table.t, table.node, table.track, table.status, strict=True):
        if status not in UNREPORTED:
            steps[t][node].add(track)
    nodes = table.nodes
    alike = [all(ids[node] == ids[nodes[0]] for node in nodes) for ids in steps.values()]
    return sum(alike) / len(alike) if alike else None
