"""Cliques, their events and percolation by the definitions, on Python sets."""

from itertools import combinations, pairwise

import networkx as nx


def snapshot_graphs(edges):
    """Give a graph for each whole `time` from the first to the last."""
    times = range(edges["time"].min(), edges["time"].max() + 1) if len(edges) else ()
    graphs = {time: nx.Graph() for time in times}
    for src, dst, time in edges[["src", "dst", "time"]].itertuples(index=False):
        if src != dst:
            graphs[time].add_edge(src, dst)
    return list(graphs.values())


def maximal_cliques(graphs, min_size):
    """Give a set of (snapshot, members)."""
    return {
        (snapshot, frozenset(clique))
        for snapshot, graph in enumerate(graphs)
        for clique in nx.find_cliques(graph)
        if len(clique) >= min_size
    }


def clique_events(graphs, min_size):
    """Give the communities, the links between them, and the events as (kind, community)."""
    communities = {
        (snapshot, clique)
        for snapshot, clique in maximal_cliques(graphs, min_size)
        for other in (snapshot - 1, snapshot + 1)
        if 0 <= other < len(graphs) and any(vertex in graphs[other] for vertex in clique)
    }
    by_snapshot = [[each for each in communities if each[0] == t] for t in range(len(graphs))]
    links = {
        (old, new)
        for earlier, later in pairwise(by_snapshot)
        for old in earlier
        for new in later
        if old[1] <= new[1] or new[1] <= old[1]
    }
    predecessors = {each: [] for each in communities}
    successors = {each: [] for each in communities}
    for old, new in links:
        predecessors[new].append(old)
        successors[old].append(new)
    events = set()
    for each in communities:
        (snapshot, members), olds, news = each, predecessors[each], successors[each]
        holds = {
            "born": not olds and snapshot > 0,
            "vanished": not news and snapshot < len(graphs) - 1,
            "grown": len(olds) == 1 and olds[0][1] < members,
            "merged": len(olds) > 1 and all(old[1] < members for old in olds),
            "shrunken": any(old[1] > members and successors[old] == [each] for old in olds),
            "split": len(news) > 1 and all(new[1] < members for new in news),
        }
        events |= {(kind, each) for kind in holds if holds[kind]}
    return communities, links, events


def percolation(graphs, k):
    """Give a sorted list of (snapshot, members): two communities may have the same members."""
    found = []
    for snapshot, graph in enumerate(graphs):
        adjacency = nx.Graph()
        adjacency.add_nodes_from(frozenset(c) for c in nx.find_cliques(graph) if len(c) >= k)
        pairs = combinations(list(adjacency), 2)
        adjacency.add_edges_from((one, other) for one, other in pairs if len(one & other) >= k - 1)
        for cliques in nx.connected_components(adjacency):
            found.append((snapshot, sorted(frozenset().union(*cliques))))
    return sorted(found)


def communities_of(members):
    """Read a `snapshot, community, vertex` frame as {community: (snapshot, members)}."""
    found = {}
    for snapshot, community, vertex in members.itertuples(index=False):
        found.setdefault(community, (snapshot, []))[1].append(vertex)
    assert all(len(set(vertices)) == len(vertices) for _, vertices in found.values())
    return {number: (snapshot, frozenset(each)) for number, (snapshot, each) in found.items()}
