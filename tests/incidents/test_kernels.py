"""The heavy steps of `detect` against slow references."""

import numpy as np
import pytest
from scipy import sparse, stats

from gpuanom.backend import CPU
from gpuanom.core import arrays
from gpuanom.core.time.axis import TimeAxis
from gpuanom.incidents.background import Background
from gpuanom.incidents.calibration import Tail
from gpuanom.incidents.episodes import SeriesFit
from gpuanom.incidents.sources import chains as chain_source
from gpuanom.incidents.sources.fans import onsets_of
from gpuanom.incidents.sources.windowings import windowings
from gpuanom.incidents.steps import StepRule
from gpuanom.incidents.timeline import window_sizes
from gpuanom_kernels.incidents import episodes, subgraphs, windows
from tests.reference import incidents as slow

STEPS = 256
SEEDS = range(25)


def steps_of(ticks, snapshot=None, since=None):
    rule = StepRule.of(TimeAxis("int64"), 1, since)
    snapshot = np.zeros(len(ticks), np.int32) if snapshot is None else snapshot
    return rule.steps([rule.outline(CPU, ticks, snapshot)])


def background(random=None):
    activity = np.ones(STEPS) if random is None else random.gamma(2, 0.5, STEPS)
    elapsed = np.append(0, np.cumsum(np.maximum(activity, 1)))
    steps = steps_of(np.arange(STEPS).repeat(4))
    return Background(steps, activity, activity, elapsed / elapsed[-1], 1.0, 2.0)


def series_of(dense):
    owner, step = np.nonzero(dense)
    offsets = owner.searchsorted(np.arange(len(dense) + 1))
    return episodes.CountSeries(offsets, step.astype(np.int32), dense[owner, step].astype(float))


def fitted(*dense, log=None):
    log = log or background()
    return SeriesFit.of(CPU, series_of(np.array(dense)), log.traffic_model(CPU))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_short_stretch_is_cut_in_the_best_way(seed):
    random, cells = np.random.default_rng(seed), episodes.LOOKBACK
    model = background(random).traffic_model(CPU)
    step = np.sort(random.choice(STEPS, cells, replace=False)).astype(np.int32)
    series = episodes.CountSeries(np.array([0, cells]), step, random.zipf(1.5, cells) * 1.0)
    best = episodes.Segmentation(np.zeros(cells), np.zeros(cells, np.int32))
    marks = episodes.Marks(np.full(cells, -1), *[None] * 4)
    episodes.partition(series, model, 5.0, 0, cells - 1, best, marks)
    total = sum(
        slow.score(
            series.weight[a : b + 1].sum(), model.elapsed[step[b] + 1] - model.elapsed[step[a]], 5
        )
        - model.least
        for a in np.flatnonzero(marks.last >= 0)
        for b in [a + marks.last[a]]
    )
    assert total == pytest.approx(
        slow.best_partition(step, series.weight, model.elapsed, 5, model.least)
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_an_episode_has_the_level_and_the_strength_of_the_formulas(seed):
    random = np.random.default_rng(seed)
    log, first, length = background(random), random.integers(70, 200), random.integers(1, 30)
    dense = np.zeros(STEPS)
    dense[:32:8] = dense[60::8] = 1
    dense[first : first + length] += 40 + random.poisson(10, length)
    found = fitted(dense, log=log).strongest()
    assert (found.first.tolist(), found.last.tolist()) == ([first], [first + length - 1])

    model, count = log.traffic_model(CPU), dense[first : first + length].sum()
    during, quiet = log.elapsed[first + length] - log.elapsed[first], dense.sum() - count
    busy = log.activity[first : first + length].sum() / STEPS
    level = quiet / (1 - max(during, busy, length / STEPS))
    assert (found.observed[0], found.expected[0]) == pytest.approx((count, level * during))
    during += model.briefest * min(log.typical_cells / level, 1)
    ratio = slow.rate_ratio(count, during, quiet, quiet / level) + np.log(during)
    assert found.strength[0] == pytest.approx(ratio / (1 + level * during / model.steadiness))


def test_floods_raise_no_baseline_and_only_later_ones_count_for_less():
    once, often = np.zeros((2, STEPS))
    once[::16] = often[::16] = 1
    once[81] = often[[81, 107, 139, 170, 215, 243]] = 5000
    fit = fitted(once, often)
    found = fit.strongest()
    assert fit.levels == pytest.approx([16, 16], rel=0.03)
    strengths = found.strength[found.series == 1][np.argsort(found.first[found.series == 1])]
    alone = found.strength[found.series == 0]
    assert strengths == pytest.approx(alone / np.sqrt([1, 2, 3, 4, 5, 6]), rel=0.01)


@pytest.mark.parametrize(("first", "is_rhythm"), [(3, True), (29, True), (85, False)])
def test_only_a_rhythm_from_the_start_is_one(first, is_rhythm):
    dense = np.zeros(STEPS)
    dense[first::32] = 100
    found = fitted(dense).strongest()
    assert found.is_rhythm.tolist() == [is_rhythm] * np.count_nonzero(dense)


def test_poisson_noise_has_only_weak_episodes():
    random = np.random.default_rng(0)
    dense = random.poisson(random.choice([0.05, 1, 50], (600, 1)), (600, STEPS))
    assert fitted(*dense).strongest().strength.max(initial=0) < 10


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_onsets_and_lapses(seed):
    random = np.random.default_rng(seed)
    dense = random.random((20, STEPS)) < random.choice([0.01, 0.1, 0.6], (20, 1))
    dense &= np.arange(STEPS) < random.integers(STEPS // 2, 2 * STEPS, (20, 1))
    dense[:, 100] = True
    series, log = series_of(dense), background(random)
    rivals = random.choice([0, 10, 1000], len(dense))
    expected = [
        slow.onsets(np.flatnonzero(row), log.active_time, 1 / 32, count)
        for row, count in zip(dense, rivals, strict=True)
    ]
    assert onsets_of(CPU, series, log, rivals).tolist() == np.concatenate(expected).tolist()

    cut = windowings(log)[0]
    lapse, possible = np.zeros((2, len(series.step)), np.uint8)
    CPU.run(windows.grade_lapses, len(dense), series, cut, lapse, possible)
    limits = np.bincount(cut.of_step, log.activity), windows.MEMORY, windows.LOOKAHEAD
    surprises = [slow.lapses(np.bincount(cut.of_step, row) > 0, *limits) for row in dense]
    assert lapse[lapse > 0].tolist() == [windows.grade(each) for each in np.concatenate(surprises)]
    assert (possible >= lapse).all()


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_a_window_is_held_against_the_quiet_rest_or_its_quieter_past(seed):
    random = np.random.default_rng(seed)
    log, dense = (
        background(random),
        random.poisson(0.05, STEPS) + 30 * (random.random(STEPS) < 0.01),
    )
    fit, cut = fitted(dense, log=log), windowings(log)[1]
    rise, is_new = np.zeros(len(fit.series.step), np.uint8), np.zeros(len(fit.series.step), bool)
    CPU.run(windows.grade_rises, 1, fit.series, fit.model, fit.marks, cut, rise, is_new)
    quiet = dense.copy()
    for cell in np.flatnonzero(fit.marks.last >= 0):
        quiet[fit.series.step[cell : cell + fit.marks.last[cell] + 1]] = 0
    counts, quiet, expected = *(np.bincount(cut.of_step, each) for each in (dense, quiet)), []
    for window in np.flatnonzero(counts):
        exposure = cut.exposure[window]
        others = [
            (fit.marks.quiet_count[0] - quiet[window], fit.marks.quiet_exposure[0] - exposure)
        ]
        if fit.model.moment[np.flatnonzero(dense * (cut.of_step == window))[-1]] >= 1 / 4:
            others.append((quiet[:window].sum(), cut.before[window]))
        other, rest = min(others, key=lambda each: each[0] / each[1])
        level = max(other / rest, 1 / (rest + 1 / log.typical_cells))
        ratio = slow.rate_ratio(counts[window], exposure, max(other, 1), max(other, 1) / level)
        expected.append(windows.grade(ratio / (1 + level * exposure / fit.model.steadiness)))
    assert rise[rise > 0].tolist() == expected


@pytest.mark.parametrize("seed", SEEDS[:5])
def test_the_edges_inside_groups(seed):
    random = np.random.default_rng(seed)
    matrix = np.triu(random.random((40, 40)) * (random.random((40, 40)) < 0.3), 1)
    graph = sparse.csr_array(matrix := matrix + matrix.T)
    groups = [np.sort(random.choice(40, size, replace=False)) for size in (1, 2, 9, 40)]
    members, offsets = np.concatenate(groups).astype(np.int32), np.array([0, 1, 3, 12, 52])
    degree, weight = np.zeros(52, np.int64), np.zeros(52)
    adjacency = subgraphs.Adjacency(graph.indptr.astype(np.int64), graph.indices, graph.data)
    owners = arrays.owners_of(CPU, offsets)
    CPU.run(subgraphs.weigh_inside, 52, adjacency, offsets, members, owners, degree, weight)
    expected = np.concatenate([slow.inside(matrix, group) for group in groups], axis=1)
    np.testing.assert_allclose([degree, weight], expected)


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_the_search_for_chains_is_exact_within_its_bounds(seed, monkeypatch):
    monkeypatch.setattr(chain_source, "_DROP", np.inf)
    monkeypatch.setattr("gpuanom.incidents.constants.LINK_PRICE", 0.0)
    random = np.random.default_rng(seed)
    src = np.arange(7, dtype=np.int32).repeat(2)
    dst = ((src + random.integers(1, 7, 14)) % 7).astype(np.int32)
    ticks, familiarity = random.integers(50, size=14), random.integers(1, 3, 14, np.int32)
    hops = chain_source._Hops(src, dst, ticks, random.random(14), familiarity, 0 * familiarity)
    counts = np.bincount(familiarity, minlength=3)[None]
    index, _, seeds = chain_source._index(CPU, hops, counts, steps_of(ticks), 7)
    best = chain_source._search(CPU, index, seeds, keeps_hops=True)
    assert best.score == pytest.approx([slow.best_chain(index, each, 0) for each in seeds])
    for path in (row[row >= 0] for row in best.hops[best.kind > 0]):
        assert index.dst[path[:-1]].tolist() == index.src[path[1:]].tolist()


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_parts_of_a_log_agree_on_its_steps(seed):
    random = np.random.default_rng(seed)
    ticks = (random.pareto(1, 30_000) * 10 ** random.integers(7)).astype(np.int64)
    snapshot, since = np.minimum(ticks // 1000, 99).astype(np.int32), int(np.median(ticks)) + 1
    whole, rule = steps_of(ticks, snapshot, since), StepRule.of(TimeAxis("int64"), 100, since)
    parts = np.array_split(np.argsort(ticks) if seed % 2 else np.arange(30_000), 7)
    joined = rule.steps([rule.outline(CPU, ticks[part], snapshot[part]) for part in parts])
    assert joined.first_tick.tolist() == whole.first_tick.tolist()
    step = whole.of_ticks(CPU, ticks)
    assert len(np.unique(step)) == len(whole) <= 4096 + 101
    assert (whole.first_tick[step] <= ticks).all()
    assert (whole.first_snapshot[step] == snapshot).all()
    assert ((step >= whole.cut) == (ticks >= since)).all()


def test_window_sizes():
    rows = np.random.default_rng(0).integers(9, size=(150, 3), dtype=np.int32)
    sizes = window_sizes(CPU, 11, 9, rows[:, 2], rows[:, 0], rows[:, 1], None)
    assert (sizes.vertices.tolist(), sizes.edges.tolist()) == slow.window_sizes(rows.tolist(), 11)


@pytest.mark.parametrize("limit", [5, 2**31 - 1])
def test_sort_order_is_stable_for_keys_of_any_width(limit):
    columns = np.random.default_rng(0).choice([0, 1, limit - 1], (4, 500)).astype(np.int32)
    order = arrays.sort_order(CPU, list(columns), [limit] * 4)
    assert order.tolist() == np.lexsort(columns[::-1]).tolist()


@pytest.mark.parametrize("index", [0.0, 0.2])
def test_the_strongest_of_a_pareto_sample_is_seldom_an_alarm(index):
    samples = stats.genpareto.rvs(index, scale=5, size=(200, 300), random_state=0)
    chances = [Tail.of(row, 0.2).log_chances(row[:1])[0] for row in -np.sort(-samples)]
    assert np.mean(np.exp(chances) <= 0.05) <= 0.07


def test_incidents_do_not_set_their_own_null():
    ordinary = -np.sort(-stats.expon.rvs(scale=5, size=250, random_state=0))
    chances = [
        Tail.of(np.append(np.full(20, size), ordinary), 0.2).log_chances(np.array([500.0]))
        for size in (500, 5e6)
    ]
    assert chances[0] == chances[1] < np.log(0.01)
