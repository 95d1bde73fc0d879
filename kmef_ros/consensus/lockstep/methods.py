"""The lock-step methods by name."""

from kmef_ros.consensus.graph import Graph, hops_from
from kmef_ros.consensus.lineage import node_id
from kmef_ros.consensus.lockstep.average import Average
from kmef_ros.consensus.lockstep.exchange import Exchange
from kmef_ros.consensus.lockstep.flood import Flood
from kmef_ros.consensus.lockstep.tree import Tree
from kmef_ros.consensus.peers import Peers
from kmef_ros.consensus.settings import ConsensusSettings


def make_exchange(
    method: str, settings: ConsensusSettings, name: str, graph: Graph, peers: Peers
) -> Exchange:
    if method == "tree":
        return Tree(peers, settings.truncation)
    origins = map(node_id, hops_from(graph, name))
    if method == "flood":
        return Flood(peers, origins)
    rows = dict(zip(graph, settings.matrix, strict=True)) if settings.matrix else None
    weights = dict(zip(graph, rows[name], strict=True)) if rows else None
    return Average(peers, origins, settings, weights)
