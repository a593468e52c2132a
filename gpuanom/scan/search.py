"""Find the best disjoint patches."""

from dataclasses import dataclass
from itertools import islice

from gpuanom.backend import CPU, Array, Backend
from gpuanom.scan import budgets
from gpuanom.scan.evidence import Bands, Model
from gpuanom.scan.problem import UNLIMITED, Cells, Finding, Network, Options, Patch
from gpuanom.scan.workbench import Workbench, by_band
from gpuanom_kernels.scan_anneal import Goal

_FIRST_SEEDS, _LATER_SEEDS = 4, 1  # tried for the first patch, and for each further one
_ROUNDS = 8  # of tracing a patch and refitting its prices, at most


def find_patches(
    network: Network, cells: Cells, options: Options, backend: Backend = CPU
) -> list[Finding]:
    """Give up to `options.top` patches without a cell in common, highest score first.

    With both budgets the score is maximised. Otherwise a patch's extent is weighed against the
    null, and the statistic only scores it.
    """
    significant = cells.at_most(options.alpha_max)
    if len(significant.number) == 0:
        return []
    limit = min(2 * options.max_size, 4 * len(significant.number)) + 64
    bench = Workbench(backend, network, significant, limit)
    if UNLIMITED in (options.max_size, options.max_change):
        bands = Bands.of(significant.pvalue, len(cells.pvalue), options.alpha_max)
        found = _against_the_null(bench, bands, options)
    else:
        found = budgets.highest_scores(bench, options)
    return sorted((each for each in found if each.score > 0), key=lambda each: -each.score)


@dataclass(frozen=True)
class _Fit:
    patch: Patch
    model: Model
    merit: float


def _against_the_null(bench: Workbench, bands: Bands, options: Options) -> list[Finding]:
    """Keep a pool of fits from the hottest seeds, and take the best of it again and again."""
    bench.paint(bands.band_of(bench.cells.pvalue))
    guesses = Model.guesses(bands)
    seeds = bench.seeds(guesses[0].worth())

    def fit_from(anchors: Array) -> _Fit:
        fit = _best([_fit(bench, anchors, guess) for guess in guesses])
        fit = fit if options.allow(fit.patch) else _trimmed(bench, fit, options)
        seeds.cover(fit.patch)
        return fit

    pool = [fit_from(seed) for seed in islice(seeds, _FIRST_SEEDS)]
    found = []
    while pool:
        best = _best(pool).patch
        found.append(Finding.of(best, bench.cells, options))
        if len(found) == options.top:
            break
        bench.take(best)
        rivals, pool = pool, []
        for rival in rivals:
            rest = bench.patch(bench.free_cells(rival.patch))
            if rest.size == rival.patch.size:
                pool.append(rival)
            elif 2 * rest.size >= rival.patch.size:  # less would be the fringe of the same thing
                pool.append(fit_from(rest.widest_slice()))
        wanted = max(_LATER_SEEDS, _FIRST_SEEDS - len(pool))
        pool += [fit_from(seed) for seed in islice(seeds, wanted)]
    return found


def _best(fits: list[_Fit]) -> _Fit:
    return max(fits, key=lambda fit: fit.merit)


def _fit(bench: Workbench, anchors: Array, model: Model) -> _Fit:
    """Trace a patch and refit its prices in turn, for as long as its merit rises."""
    prices = model.prices(0, bench.cells.slice_count - 1)
    fits: list[_Fit] = []
    for _ in range(_ROUNDS):
        patch = bench.trace(anchors, prices)
        model = model.refit(bench, patch, prices)
        fits.append(_Fit(patch, model, model.merit()))
        if patch.size == 1 or (len(fits) > 1 and fits[-1].merit <= fits[-2].merit):
            break
        anchors, prices = patch.widest_slice(), model.prices(patch.first, patch.last)
    return _best(fits)


def _trimmed(bench: Workbench, fit: _Fit, options: Options) -> _Fit:
    """Cut a fit down to the one budget that was given."""
    patch, model = fit.patch, fit.model
    worth = model.worth()
    unit = max(worth[1:].max() - worth[0], 1.0)
    size = min(options.max_size, patch.size)
    goal = Goal(by_band(worth / unit), model.length() / patch.runs / unit, size, options.max_change)
    anchors = patch.widest_slice()
    anchors = anchors[(-worth[bench.band[anchors]]).argsort(kind="stable")]
    trimmed = budgets.within_budgets(bench, anchors, goal)[0]
    model = model.refit(bench, trimmed, model.prices(trimmed.first, trimmed.last))
    return _Fit(trimmed, model, model.merit())
