"""Life cycles by comparing every pair of Python sets."""

import networkx as nx


def relate(side, bridge):
    """Give each community's set of related bridge communities, by position."""
    taken = {b for b, community in enumerate(bridge) if community in side}
    return [
        frozenset(b for b, other in enumerate(bridge) if other == own)
        or frozenset(
            b for b, other in enumerate(bridge) if b not in taken and (own <= other or other <= own)
        )
        for own in side
    ]


def bundles(before, after, bridge, via, min_jaccard):
    """Give the sets of ("before" or "after", position) that belong together."""
    links = nx.Graph()
    links.add_nodes_from([("before", i) for i in range(len(before))])
    links.add_nodes_from([("after", j) for j in range(len(after))])
    if bridge is None:
        for i, one in enumerate(before):
            for j, other in enumerate(after):
                if len(one & other) / len(one | other) >= min_jaccard:
                    links.add_edge(("before", i), ("after", j))
    else:
        for name, side in (("before", before), ("after", after)):
            for position, related in enumerate(relate(side, bridge)):
                hubs = related if via == "intersection" else [related] * bool(related)
                links.add_edges_from(((name, position), ("bridge", hub)) for hub in hubs)
    return nx.connected_components(links)


def kind_of(before, after):
    old, new = set().union(*before), set().union(*after)
    if len(before) > 1 and len(after) > 1:
        return "obscure"
    if len(before) == len(after):
        if len(old) == len(new):
            return "unchanged" if old == new else "turnover"
        return "growth" if len(new) > len(old) else "contraction"
    prefix = "" if len(old) == len(new) else "grow_" if len(new) > len(old) else "contraction_"
    return prefix + ("split" if len(after) > 1 else "merge")


def events(before, after, bridge=None, via="union", min_jaccard=0.3):
    """List (kind, positions before, positions after), given lists of sets."""
    found = []
    for bundle in bundles(before, after, bridge, via, min_jaccard):
        old, new = (sorted(at for side, at in bundle if side == s) for s in ("before", "after"))
        if old and new:
            found.append((kind_of([before[i] for i in old], [after[j] for j in new]), old, new))
        else:
            found += [("death", [i], []) for i in old] + [("birth", [], [j]) for j in new]
    return sorted(found)


def links(before, after, found):
    """List (position before, position after, shared, continues) for these events."""
    rows = []
    for kind, old, new in found:
        shared = {(i, j): len(before[i] & after[j]) for i in old for j in new}
        shared = {pair: count for pair, count in shared.items() if count or kind != "obscure"}
        for (i, j), count in shared.items():
            heir = min((-n, len(after[b]), b) for (a, b), n in shared.items() if a == i)[-1]
            source = min((-n, len(before[a]), a) for (a, b), n in shared.items() if b == j)[-1]
            rows.append((i, j, count, (source, heir) == (i, j)))
    return sorted(rows)


def bridge_graph(one, other, via):
    """Give two graphs' union or intersection, without isolated vertices."""
    edges = [{frozenset(edge) for edge in graph.edges} for graph in (one, other)]
    return nx.Graph(map(tuple, edges[0] | edges[1] if via == "union" else edges[0] & edges[1]))
