"""Mark the cells at which a series takes up something that it was not doing."""

from gpuanom_kernels.incidents.episodes import CountSeries
from gpuanom_kernels.runtime.source import Array, kernel

RESUMED, FIRST = 1, 2


@kernel
def mark_onsets(
    item: int, series: CountSeries, elapsed: Array, lately: float, rivals: Array, onset: Array
) -> None:
    """Mark a series' first cell, and those after a pause of more than `lately`.

    A series that begins within its own usual pause of the log's start was going on already. So
    was one whose wait is no longer than chance gives to one of its `rivals`.
    """
    first, stop = series.offsets[item], series.offsets[item + 1]
    began, ended = elapsed[series.step[first]], elapsed[series.step[stop - 1]]
    pauses, by_chance = stop - first - 1, float(rivals[item])
    is_late = began * pauses > 2 * (ended - began)
    for _ in range(pauses if is_late else 0):  # a power would be rounded differently on CUDA
        by_chance *= 1 - began / ended  # that one of a steady series' earlier cells is so late
    if pauses == 0 or (is_late and by_chance < 1):
        onset[first] = FIRST
    elif began > lately:
        onset[first] = RESUMED
    for cell in range(first + 1, stop):
        if elapsed[series.step[cell]] - elapsed[series.step[cell - 1] + 1] > lately:
            onset[cell] = RESUMED
