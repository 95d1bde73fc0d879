"""Questions about the shape of a network. A graph maps each name to its neighbours."""

from collections import deque
from collections.abc import Mapping, Sequence

Graph = Mapping[str, Sequence[str]]


def hops_from(graph: Graph, start: str) -> dict[str, int]:
    """The distance to each node that `start` can reach."""
    hops, queue = {start: 0}, deque([start])
    while queue:
        node = queue.popleft()
        for other in graph[node]:
            if other not in hops:
                hops[other] = hops[node] + 1
                queue.append(other)
    return hops


def components(graph: Graph) -> list[tuple[str, ...]]:
    """The groups of nodes that can reach each other, largest first, each in the graph's order."""
    root: dict[str, str] = {}
    groups: dict[str, list[str]] = {}
    for node in graph:
        if node not in root:
            root.update(dict.fromkeys(hops_from(graph, node), node))
        groups.setdefault(root[node], []).append(node)
    return sorted(map(tuple, groups.values()), key=len, reverse=True)


def diameter(graph: Graph) -> int:
    """The most hops between two nodes that can reach each other."""
    return max((max(hops_from(graph, node).values()) for node in graph), default=0)


def articulation_points(graph: Graph) -> list[str]:
    """The nodes whose loss would split their component."""
    return _cuts(graph)[0]


def bridges(graph: Graph) -> list[tuple[str, str]]:
    """The links whose loss would split their component."""
    return _cuts(graph)[1]


def _cuts(graph: Graph) -> tuple[list[str], list[tuple[str, str]]]:
    """Hopcroft and Tarjan's depth-first search, with its own stack so that long lines fit."""
    depth: dict[str, int] = {}
    low: dict[str, int] = {}
    split_off = dict.fromkeys(graph, 0)
    links = []
    for root in graph:
        if root in depth:
            continue
        depth[root] = low[root] = 0
        split_off[root] = -1  # A root's first subtree is not cut off from anything.
        stack = [(root, iter(graph[root]))]
        while stack:
            node, others = stack[-1]
            other = next(others, None)
            if other is None:
                stack.pop()
                if stack:
                    parent = stack[-1][0]
                    low[parent] = min(low[parent], low[node])
                    split_off[parent] += low[node] >= depth[parent]
                    if low[node] > depth[parent]:
                        links.append((parent, node))
            elif other not in depth:
                depth[other] = low[other] = len(stack)
                stack.append((other, iter(graph[other])))
            elif depth[other] != depth[node] - 1:
                low[node] = min(low[node], depth[other])
    return [node for node, count in split_off.items() if count > 0], links
