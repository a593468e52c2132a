"""Dense communities in a whole log, counted exactly."""

from typing import Any

from gpuanom.backend import Frame, device_guard
from gpuanom.communities.game import Rules
from gpuanom.dense.detector import advance
from gpuanom.dense.result import DenseCommunities
from gpuanom.dense.state import HALF_LIFE, MAX_HISTORY, Found, Settings, State
from gpuanom.errors import counted, warn
from gpuanom.graph import Pairs
from gpuanom.handover import is_spread, on_dask
from gpuanom.progress import progress_bar
from gpuanom.snapshots import Snapshots, as_snapshots


@device_guard
def dense_communities(
    graph: Snapshots | Frame,
    *,
    retention: float = 0.8,
    top: int | None = 10,
    rank_by: str = "score",
    resolution: float = 1.0,
    merge: bool = True,
    half_life: int | None = HALF_LIFE,
    max_history: int = MAX_HISTORY,
    seed: int = 0,
    progress: bool | None = None,
    **options: Any,
) -> DenseCommunities:
    """Find the groups that have just become unusually dense.

    Each window is partitioned by the game of `game_partition`, starting from the window before.
    Each community is then scored by how far its traffic exceeds that of earlier windows.

    Parameters
    ----------
    graph
        `Snapshots`, or an edge frame, which may be Dask's.
    retention, resolution, merge, seed
        As in `game_partition`.
    top
        How many communities of each window to report. None reports all.
    rank_by
        ``"score"``, or ``"modularity"`` for Chanda and Saha's ranking.
    half_life
        After each so many windows with traffic, all that came before counts half. With None the
        past never fades.
    max_history
        The most pairs whose past is kept. Beyond it the lightest are forgotten, with a warning.
    progress
        Show a progress bar. By default, in terminals and notebooks.
    **options
        With a frame, the arguments of `Snapshots`: `every`, the columns, `device` and the rest.

    Returns
    -------
    DenseCommunities
        ``.communities``, ``.members``, ``.timeline`` and ``.score_edges(edges)``.

    See Also
    --------
    DenseStream : The same in fixed memory, batch by batch.
    """
    rules = Rules(retention=retention, resolution=resolution, merge=merge, seed=seed)
    settings = Settings(rules, top, rank_by, half_life, max_history)
    if is_spread(graph):
        return on_dask(dense_communities)(graph, options, settings, progress)
    snapshots = as_snapshots(graph, **options)
    return DenseCommunities.of(snapshots, find_dense(snapshots.pairs, settings, progress))


def find_dense(pairs: Pairs, settings: Settings, progress: bool | None = False) -> Found:
    """Run the detector over a whole log."""
    with progress_bar(progress, "Scoring windows", pairs.snapshot_count) as report:
        state, found = advance(State.initial(pairs.backend, settings), pairs, report=report)
    warn_of_forgetting(state.forgotten, settings)
    return found


def warn_of_forgetting(forgotten: int, settings: Settings) -> None:
    """Say so if the past had to be cut to `max_history`."""
    if forgotten:
        warn(
            f"Forgot the past of {counted(forgotten, 'light pair')} or vertices, which "
            f"score as new if they come back. Raise max_history={settings.max_history} to "
            "keep them, at 16 bytes each."
        )
