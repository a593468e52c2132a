"""`detect`: five detectors, one ranked list."""

from collections.abc import Collection
from typing import Any

from gpuanom import checks
from gpuanom.backend import Frame, device_guard
from gpuanom.communities.cliques import MAX_CLIQUES
from gpuanom.errors import InputError, LimitError, warn
from gpuanom.handover import is_spread, on_dask
from gpuanom.incidents.leads import Lead, Shape
from gpuanom.incidents.merging import merge
from gpuanom.incidents.outside import Patches, Regions
from gpuanom.incidents.ranking import Tail, rank
from gpuanom.incidents.result import Findings
from gpuanom.incidents.sources import Sources
from gpuanom.incidents.traffic import Ledger
from gpuanom.progress import progress_bar
from gpuanom.snapshots import Snapshots, as_snapshots

DETECTORS = ("cliques", "tracking", "dense", "attributed", "scan")


@device_guard
def detect(
    graph: Snapshots | Frame,
    *,
    attributes: Frame | None = None,
    readings: Frame | None = None,
    detectors: Collection[str] | str | None = None,
    top: int = 50,
    max_cliques: int = MAX_CLIQUES,
    seed: int = 0,
    progress: bool | None = None,
    **options: Any,
) -> Findings:
    """Find a log's incidents: when, who, what happened, and how sure we are.

    Each detector proposes groups. They are weighed against their members' own past, joined where
    they overlap, and ranked by how rarely a log like this one would give their like by chance.

    Parameters
    ----------
    graph
        `Snapshots`, or an edge frame, which may be Dask's.
    attributes
        A frame of ``vertex, value``, higher for more suspect. Adds regions of high values.
    readings
        A frame of ``vertex, time`` and a `value`, higher for worse, or a `pvalue`. Adds patches of
        extreme readings.
    detectors
        Some of ``"cliques"``, ``"tracking"``, ``"dense"``, ``"attributed"`` and ``"scan"``.
        By default all.
    top
        How many findings to give, at most.
    max_cliques
        Past this many cliques, the two detectors that need them are skipped.
    seed
        Seeds the game and the permutations.
    progress
        Show a progress bar. By default it shows in terminals and notebooks.
    **options
        With a frame, the arguments of `Snapshots`. `every` is ``"auto"`` unless given.

    Returns
    -------
    Findings
        ``.findings``, ``.members``, ``.timeline``, the evidence, and ``.to_html(path)``.
    """
    chosen = check_detectors(detectors, attributes is not None, readings is not None)
    top = checks.whole_number("top", top, least=1)
    max_cliques = checks.whole_number("max_cliques", max_cliques, least=1)
    seed = checks.whole_number("seed", seed)
    options = {"every": "auto", **options}
    if is_spread(graph):
        tables = {"attributes": attributes, "readings": readings}
        limits = {"detectors": chosen, "top": top, "max_cliques": max_cliques, "seed": seed}
        return on_dask(detect)(graph, options, **tables, **limits)
    snapshots = as_snapshots(graph, **options)
    outside: dict[str, tuple[Shape, Patches | Regions]] = {}
    if readings is not None:
        outside["scan"] = Shape.PATCH, (patches := Patches(snapshots, readings))
        snapshots = patches.snapshots
    if attributes is not None:
        outside["attributed"] = Shape.REGION, Regions(snapshots, attributes)
    ledger = Ledger(snapshots.pairs)
    if len(ledger.busy) == 1 and not outside:
        warn(
            "The log has only one window with traffic, so there is no past to compare it with. "
            "Give it times and a shorter every=, or give attributes= or readings=."
        )

    sources = Sources(snapshots.graph, max_cliques, seed)
    leads: list[Lead] = []
    tails: dict[Shape, Tail] = {}
    skipped: dict[str, str] = {}
    with progress_bar(progress, "Running detectors", len(chosen)) as advance:
        for detector in chosen:
            try:
                leads += sources.leads(detector) if len(ledger.busy) > 1 else []
                if detector in outside:
                    shape, source = outside[detector]
                    found, tails[shape] = source.leads(seed)
                    leads += found
            except LimitError as limit:
                skipped[detector] = str(limit)
                warn(f"Skipped the {detector} detector. {limit}")
            advance(1)

    incidents = merge(rank(leads, len(ledger.busy), tails), ledger, top)
    return Findings.of(snapshots, incidents, skipped)


def check_detectors(
    detectors: Collection[str] | str | None, has_attributes: bool, has_readings: bool
) -> list[str]:
    """Give the detectors that the argument names, in the order in which they run."""
    if detectors is None:
        return list(DETECTORS)
    names = detectors.replace(",", " ").split() if isinstance(detectors, str) else detectors
    if not isinstance(names, Collection) or not len(names):
        raise InputError(f"detectors must name at least one of {', '.join(DETECTORS)}.")
    wanted = {checks.one_of("Each name in detectors=", name, DETECTORS) for name in names}
    for given, table, needed in (
        (has_attributes, "attributes", "attributed"),
        (has_readings, "readings", "scan"),
    ):
        if given and needed not in wanted:
            raise InputError(f"{table}= would go unused. Add {needed!r} to detectors=.")
    return [name for name in DETECTORS if name in wanted]
