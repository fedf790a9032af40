"""Correcting a case's paths by what has come true."""

from dataclasses import replace

import numpy as np
import pytest

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.period.outlook import after_demand, at_price
from tests.simulation.networks import kiln


def with_demands(rows):
    return replace(kiln(), scenarios=tuple(Scenario("", 1 / len(rows), tuple(r)) for r in rows))


def test_a_surprise_lasts_where_the_paths_wander_and_fades_where_they_only_jitter():
    noise = np.random.default_rng(0).normal(0, 10, (400, 3))
    for paths, later in ((100 + noise.cumsum(axis=1), 130), (100 + noise, 100)):
        moved = arrays.demands(after_demand(with_demands(paths), 0, [130]))[:, :, 0, 0]
        assert moved.mean(axis=0) == pytest.approx([130, later, later], abs=4)
        assert moved[:, 1].std() == pytest.approx(10, rel=0.15)


def test_a_price_that_no_path_foresaw_moves_them_all_and_leaves_them_apart():
    assert arrays.prices(at_price(kiln(), 20)).tolist() == [[20, 19, 18], [20, 60, 80]]
    calm, dear = arrays.prices(at_price(kiln(), 40))
    assert 0.75 * calm + 0.25 * dear == pytest.approx([40, 2 * 29.25, 2 * 33.5])
    assert dear - calm == pytest.approx([0, 41, 62])
