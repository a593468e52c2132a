"""Results as plain Python, for comparing with the reference."""

import pandas as pd

from gpuanom.frames import to_pandas


def frame_of(communities):
    rows = [(label, vertex) for label, members in enumerate(communities) for vertex in members]
    return pd.DataFrame(rows, columns=["community", "vertex"])


def communities_in(result, snapshot):
    """Give a snapshot's communities as {number: set}, in order."""
    members = to_pandas(result.members)
    members = members[members["snapshot"] == snapshot]
    return {number: set(rows) for number, rows in members.groupby("community")["vertex"]}


def positions_around(result, snapshot):
    return [
        {number: position for position, number in enumerate(communities_in(result, at))}
        for at in (snapshot - 1, snapshot)
    ]


def events_into(result, snapshot=1):
    """List (kind, positions before, positions after)."""
    old, new = positions_around(result, snapshot)
    events = to_pandas(result.events)
    found = {e.event: (e.kind, [], []) for e in events[events["snapshot"] == snapshot].itertuples()}
    for event, side, community in to_pandas(result.parts).itertuples(index=False):
        if event in found and side == "before":
            found[event][1].append(old[community])
        elif event in found:
            found[event][2].append(new[community])
    return sorted(found.values())


def links_into(result, snapshot=1):
    old, new = positions_around(result, snapshot)
    links = to_pandas(result.links).itertuples(index=False)
    return [(old[one], new[other], *rest) for one, other, *rest in links if other in new]
