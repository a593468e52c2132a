"""`clique_events` and its result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from gpuanom import arrays
from gpuanom.backend import Frame, device_guard
from gpuanom.cliques.changes import KINDS, Changes, find_changes
from gpuanom.communities.cliques import MAX_CLIQUES, check_clique_limits
from gpuanom.frames import to_pandas
from gpuanom.handover import is_spread, on_dask
from gpuanom.results import Result
from gpuanom.snapshots import Snapshots, as_snapshots

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class CliqueEvents(Result):
    """What `clique_events` found.

    Attributes
    ----------
    events
        ``snapshot, start, kind, community, size``. ``split`` and ``vanished`` belong to the
        earlier community and its snapshot, and the other kinds to the later.
    members
        ``snapshot, community, vertex``, for communities with and without events.
    links
        ``predecessor, successor``: communities of consecutive snapshots, of which one contains
        or equals the other.
    counts
        ``snapshot, start`` and the number of events of each kind, for every snapshot.
    """

    events: Frame
    members: Frame
    links: Frame
    counts: Frame

    @classmethod
    def from_changes(cls, snapshots: Snapshots, changes: Changes, members: Frame) -> Self:
        """Put arrays into the caller's ids, times and library. For use inside gpuanom."""
        backend, door = snapshots.backend, snapshots.door
        snapshot = changes.snapshot.take(changes.community).astype(backend.xp.int64)
        cells = changes.kind * len(snapshots) + snapshot
        counts = arrays.count_by(backend, cells, len(KINDS) * len(snapshots))
        by_kind = counts.reshape(len(KINDS), len(snapshots))
        return cls(
            events=door.frame(
                snapshot=snapshot,
                start=snapshots.start_of(snapshot),
                kind=door.words(KINDS, changes.kind),
                community=changes.community,
                size=changes.communities.sizes.take(changes.community),
            ),
            members=members,
            links=door.frame(predecessor=changes.predecessor, successor=changes.successor),
            counts=snapshots.timeline(**{kind: by_kind[row] for row, kind in enumerate(KINDS)}),
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the number of events of each kind over time, on `ax` or on a new figure."""
        from gpuanom.cliques.plot import plot_counts

        return plot_counts(to_pandas(self.counts), ax)


@device_guard
def clique_events(
    graph: Snapshots | Frame,
    *,
    min_size: int = 3,
    max_cliques: int = MAX_CLIQUES,
    progress: bool | None = None,
    **options: Any,
) -> CliqueEvents:
    """Find the cliques that grew, shrank, merged, split, were born or vanished.

    This is the method of Chen, Hendrix and Samatova, "Community-based anomaly detection in
    evolutionary networks". A community is a maximal clique that has a vertex in the snapshot
    before or after its own. Direction and self-loops are ignored.

    Parameters
    ----------
    graph
        `Snapshots`, or an edge frame, which may be Dask's.
    min_size
        Leave out cliques of fewer vertices.
    max_cliques
        Give up when all snapshots together have more communities than this.
    progress
        Show a progress bar. By default it shows in terminals and notebooks.
    **options
        With a frame, the arguments of `Snapshots`, such as `every`.

    Returns
    -------
    CliqueEvents
        The frames `events`, `members`, `links` and `counts`.

    Raises
    ------
    LimitError
        Past `max_cliques`, or if the cliques would not fit in memory.
    """
    min_size, max_cliques = check_clique_limits(min_size, max_cliques)
    if is_spread(graph):
        return on_dask(clique_events)(graph, options, min_size, max_cliques, progress)
    snapshots = as_snapshots(graph, **options)
    changes = find_changes(snapshots.graph, min_size, max_cliques, progress=progress)
    return CliqueEvents.from_changes(snapshots, changes, snapshots.members(changes.communities))
