"""Rounding keeps each edge's mean, and its shape to within a step."""

import numpy as np
import pytest
from scipy import integrate, stats

from surefoot_engine import InvalidArgumentError, Router
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.rounding import round_to_steps
from tests.maps import table_network, taps_of


def exact(family, mean, sd):
    if family == "normal":
        return stats.norm(mean, sd)
    if family == "gamma":
        return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


@pytest.mark.parametrize("family", ["normal", "lognormal", "gamma"])
@pytest.mark.parametrize(
    ("mean", "sd", "floor", "step_s"),
    [(30, 9, 0, 1), (0.4, 0.2, 0, 1), (2, 3, 0, 1), (30, 9, 27.6, 1), (5.3, 0.01, 0, 2.5)],
)
def test_a_continuous_time_keeps_its_mean_and_shape(tmp_path, family, mean, sd, floor, step_s):
    text = f"from,to,mean_s,sd_s,family,min_s\na,b,{mean},{sd},{family},{floor}"
    network = table_network(tmp_path, text, step_s=step_s)
    truth = exact(family, mean, sd)
    true_mean = (
        floor + integrate.quad(truth.sf, floor, truth.isf(1e-14), points=[mean], limit=200)[0]
    )
    steps, mass = np.array(list(taps_of(network, 0).items())).T
    assert network.times.mean_s[0] == pytest.approx(true_mean, rel=1e-6)
    assert steps @ mass * step_s == pytest.approx(true_mean, rel=1e-6)
    assert steps[0] >= floor // step_s
    assert (mass.cumsum() <= truth.cdf((steps + 1.5) * step_s) + 1e-6).all()
    below_s = (steps - 0.5) * step_s
    assert (mass.cumsum() >= truth.cdf(below_s) * (below_s >= floor) - 1e-6).all()


def test_a_wide_distribution_is_all_but_binned_to_the_nearest_step(tmp_path):
    network = table_network(tmp_path, "from,to,mean_s,sd_s\na,b,60,20")
    steps, mass = np.array(list(taps_of(network, 0).items())).T
    assert mass.cumsum() == pytest.approx(exact("lognormal", 60, 20).cdf(steps + 0.5), abs=1e-5)


def test_short_and_whole_times(tmp_path):
    text = "from,to,samples_s,min_s\na,b,0\na,b,0.25\na,b,3 3 9 1,2"
    network = table_network(tmp_path, text)
    assert taps_of(network, 0) == {0: 1}
    assert taps_of(network, 1) == {0: 0.75, 1: 0.25}
    assert taps_of(network, 2) == {2: 0.25, 3: 0.5, 9: 0.25}
    assert taps_of(table_network(tmp_path, "from,to,time_s\na,b,0.3", step_s=0.1), 0) == {3: 1}


@pytest.mark.parametrize("seed", range(5))
def test_any_mixture_gives_well_formed_taps(seed):
    random = np.random.default_rng(seed)
    counts = random.integers(1, 5, 2000)
    first, size = np.append(0, counts.cumsum()), counts.sum()
    weight = random.random(size) ** 4 + 1e-9
    weight /= np.add.reduceat(weight, first[:-1]).repeat(counts)
    family = random.integers(0, 4, size).astype(np.uint8)
    mean_s = 10 ** random.uniform(-2, 2, size)
    sd_s = mean_s * 10 ** random.uniform(-8, 0, size) * (family != Family.CERTAIN)
    min_s = random.choice([0, 0, 0.3, 2, 2.6, 500], len(counts))
    times = round_to_steps(Distributions(first, family, weight, mean_s, sd_s, min_s), 1.0)
    starts, steps, mass = times.taps.first[:-1], times.taps.steps, times.taps.mass.astype(float)
    assert (np.diff(times.taps.first) > 0).all()
    assert (np.delete(np.diff(steps), starts[1:] - 1) > 0).all()
    assert (steps[starts] >= np.floor(min_s)).all()
    assert (mass > 0).all()
    assert np.add.reduceat(mass, starts) == pytest.approx(1, abs=3e-8)
    assert np.add.reduceat(mass * steps, starts) == pytest.approx(times.mean_s, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("step_s", [0, -1, float("nan"), 1e9])
def test_an_absurd_step_is_refused(tmp_path, step_s):
    with pytest.raises(InvalidArgumentError, match="step_s"):
        table_network(tmp_path, "from,to,time_s\na,b,1", step_s=step_s)


@pytest.mark.parametrize(("step_s", "error"), [(1, 0.06), (0.25, 0.02)])
def test_two_hundred_short_edges_against_a_simulation(tmp_path, step_s, error):
    random = np.random.default_rng(1)
    means = random.uniform(0.4, 3, 200)
    rows = (f"{e},{e + 1},{mean},{0.3 * mean}" for e, mean in enumerate(means))
    network = table_network(tmp_path, "\n".join(("from,to,mean_s,sd_s", *rows)), step_s=step_s)
    drives = sum(exact("lognormal", mean, 0.3 * mean).rvs(50_000, random) for mean in means)
    router = Router(network)
    budgets = range(*np.percentile(drives, (1, 99)).astype(int))
    routes = [router.route("0", "200", budget_s) for budget_s in budgets]
    gaps = [abs(route.probability - np.mean(drives <= route.budget_s)) for route in routes]
    assert max(gaps) < error
    assert routes[0].expected_time_s == pytest.approx(means.sum(), rel=1e-9)
