"""The lock-step methods by name."""

from kmef_ros.graph import Graph
from kmef_ros.network.lockstep.average import Average
from kmef_ros.network.lockstep.exchange import Exchange
from kmef_ros.network.lockstep.flood import Flood
from kmef_ros.network.lockstep.tree import Tree
from kmef_ros.network.peers import Peers
from kmef_ros.network.roster import Roster
from kmef_ros.settings.consensus import ConsensusSettings


def make_exchange(
    method: str, settings: ConsensusSettings, name: str, graph: Graph, peers: Peers, roster: Roster
) -> Exchange:
    if method == "tree":
        return Tree(peers, roster, settings.truncation)
    if method == "flood":
        return Flood(peers, roster)
    rows = dict(zip(graph, settings.matrix, strict=True)) if settings.matrix else None
    weights = dict(zip(graph, rows[name], strict=True)) if rows else None
    return Average(peers, roster, settings, weights)
