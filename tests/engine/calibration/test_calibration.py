import numpy as np
import pytest
from scipy.stats import chi2, kurtosis

from harness.slow_search import LENGTHS
from volwatch_engine.calibration.conditions import Conditions
from volwatch_engine.calibration.importance import tilted_normals
from volwatch_engine.calibration.null import Null, typical_cell
from volwatch_engine.calibration.simulation import calibrate, simulate
from volwatch_engine.models import LOCAL_MODELS
from volwatch_engine.search.grid import Grid
from volwatch_engine.search.tables import PAIRS, shipped

SHORT = Grid(longest=63)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("null", "paths", "paper"),
    [
        (Null("constant"), 30_000, (15.5, 5.5)),
        (Null("arch", 0.2), 15_000, (16.7, 9.4)),
        (Null("garch", 0.1, 0.8), 15_000, (16.0, 14.0)),
    ],
)
def test_values_are_near_the_papers(null, paths, paper):
    (line,) = calibrate(null, Grid(), [(1.0, 1.0)], paths, seed=11, threads=2)
    assert (line.z_first, line.z_last) == pytest.approx(paper, rel=0.25)
    table = shipped(null.model).values(1, 1)
    assert table.lines[null.alpha, null.beta] == pytest.approx(paper, rel=0.25)


@pytest.fixture(scope="module")
def plain_paths():
    """Each path's mean square by length, and its statistics, with no engine and no weights."""
    random, means, statistics = np.random.default_rng(5), [], []
    edges = [8, *LENGTHS]
    for _ in range(20):
        sums = np.cumsum(random.standard_normal((3000, LENGTHS[-1])) ** 2, axis=1)
        means.append(sums[:, np.array(LENGTHS) - 1] / LENGTHS)
        steps = []
        for first, end, m in zip(edges, edges[1:], edges[2:], strict=False):
            n, newer, total = np.arange(first, end), sums[:, first - 1 : end - 1], sums[:, [m - 1]]
            sides = n * np.log(newer / n) + (m - n) * np.log((total - newer) / (m - n))
            steps.append((m * np.log(total / m) - sides).max(axis=1))
        statistics.append(np.column_stack(steps))
    return np.concatenate(means), np.concatenate(statistics)


@pytest.mark.slow
@pytest.mark.parametrize(("r", "rho"), PAIRS)
def test_plain_fresh_paths_meet_the_risk_condition_with_little_to_spare(plain_paths, r, rho):
    means, statistics = plain_paths
    lengths, steps = np.array(LENGTHS), len(LENGTHS) - 1
    first, last = shipped("constant").values(r, rho).lines[0, 0]
    z = first + (last - first) * np.log(lengths[1:] / 10) / np.log(lengths[-1] / 10)
    accepted = np.cumprod(statistics <= z, axis=1).sum(axis=1, keepdims=True)
    chosen = np.take_along_axis(means, np.minimum(accepted, np.arange(steps + 1)), axis=1)

    def loss(variance):
        return (lengths / 2 * (means / variance - 1 - np.log(means / variance))) ** r

    allowed = rho * loss(1.0).mean(axis=0).max() * np.arange(1, steps + 1) / steps
    costs = loss(chosen)[:, 1:]
    errors = costs.std(axis=0) / np.sqrt(len(costs))
    assert (costs.mean(axis=0) <= allowed + 3 * errors).all()
    assert costs[:, -1].mean() >= 0.95 * allowed[-1] - 3 * errors[-1]


@pytest.mark.slow
@pytest.mark.parametrize("null", [Null("arch", 0.2), Null("garch", 0.1, 0.8)])
def test_fresh_paths_meet_the_risk_condition_under_the_shipped_lines(null):
    sample = simulate(null, Grid(), 8000, (99,), threads=2, floor=6.5)
    for r, tolerance in ((0.5, 0.15), (1.0, 0.3)):
        line = shipped(null.model).values(r, 1).lines[null.alpha, null.beta]
        risks = Conditions(sample, Grid(), r).risks(sample.weights, *line)
        assert risks.max() == pytest.approx(1, abs=tolerance)


def test_weights_undo_the_tilt():
    normals, weights = tilted_normals(SHORT, np.random.default_rng(0), 40_000, 63)
    rare = (normals[:, -9:] ** 2).sum(axis=1) < chi2.ppf(1e-4, 9)
    assert rare.mean() > 0.01
    assert np.mean(weights * rare) == pytest.approx(1e-4, rel=0.15)
    assert weights.mean() == pytest.approx(1, abs=0.02)


def test_the_seed_decides_the_result_and_the_threads_do_not():
    def lines(seed, threads):
        return calibrate(Null("arch", 0.2), SHORT, PAIRS, 1250, seed, threads)

    assert lines(1, 1) == lines(1, 3) != lines(2, 3)


def test_skipping_low_statistics_leaves_the_line_as_it_is():
    samples = [simulate(Null("garch", 0.1, 0.8), SHORT, 1000, (0,), 2, z) for z in (0.0, 3.0)]
    exact, quick = (Conditions(each, SHORT, 0.5).line(each.weights, 1) for each in samples)
    assert len(samples[1].stops) < 0.9 * len(samples[0].stops)
    assert quick == pytest.approx(exact, abs=0.05)


@pytest.mark.slow
def test_the_reported_error_is_the_spread_over_seeds():
    lines = [calibrate(Null("constant"), SHORT, [(1, 1)], 2000, seed, 1)[0] for seed in range(24)]
    for name in ("z_first", "z_last"):
        spread = np.std([getattr(line, name) for line in lines], ddof=1)
        reported = np.mean([getattr(line, f"{name}_error") for line in lines])
        assert 0.6 < reported / spread < 1.6


def test_fat_tails_need_higher_values():
    gaussian, fat = (
        calibrate(Null("constant", dof=dof), SHORT, [(0.5, 1)], 3000, 0, 1)[0] for dof in (None, 4)
    )
    assert fat.z_first > gaussian.z_first + 1


@pytest.mark.parametrize("model", LOCAL_MODELS)
def test_every_null_has_a_variance_of_about_one(model):
    null = Null(model, *typical_cell(model))
    variances = null.variances(np.random.default_rng(0).standard_normal((100, 2000)))
    assert variances.mean() == pytest.approx(1, abs=0.1)
    assert (variances.std() > 0.1) == (model != "constant")


def test_student_innovations_have_unit_variance_and_their_kurtosis():
    random = np.random.default_rng(0)
    noise = Null("constant", dof=10).innovations(random, random.standard_normal(400_000))
    assert (noise.var(), kurtosis(noise)) == pytest.approx((1, 1), rel=0.08)
