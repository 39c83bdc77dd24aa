"""What whole steps cost on a road of 200 edges that each take about one."""

import numpy as np
import pytest

from surefoot_engine import Router, load_network


@pytest.mark.parametrize(("step_s", "most_error"), [(1, 0.075), (0.25, 0.02), (0.1, 0.01)])
def test_the_error_against_a_continuous_simulation_falls_with_the_step(
    tmp_path, step_s, most_error
):
    rng = np.random.default_rng(1)
    means_s = rng.uniform(0.4, 3, 200)
    rows = [f"{k},{k + 1},{mean_s},{0.3 * mean_s}" for k, mean_s in enumerate(means_s)]
    (tmp_path / "edges.csv").write_text("\n".join(["from,to,mean_s,sd_s", *rows]))
    sigma = np.sqrt(np.log(1 + 0.3**2))
    totals_s = rng.lognormal(-(sigma**2) / 2, sigma, (50_000, 200)) @ means_s
    router = Router(load_network(tmp_path, step_s=step_s))
    errors = []
    for budget_s in range(int(totals_s.min()), int(totals_s.max())):
        route = router.route("0", "200", budget_s)
        assert route.expected_time_s == pytest.approx(means_s.sum(), rel=1e-6)
        errors.append(abs(route.probability - np.mean(totals_s <= budget_s)))
    print(f"largest error with a step of {step_s} s: {max(errors):.3f}")
    assert max(errors) < most_error
