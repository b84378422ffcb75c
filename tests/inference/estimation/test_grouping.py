import numpy as np
import pandas as pd

import jaxalt
from jaxalt.inference.estimation import grouping
from jaxalt.study.options import read_study


def test_scattered_rows_give_what_sorted_rows_give(monkeypatch):
    random = np.random.default_rng(0)
    lot = np.repeat(np.arange(40), random.integers(30, 60, 40))
    volts, temp_c = random.choice([10, 20, 30], len(lot)), random.choice([85, 125], len(lot))
    life = 1e6 / volts / temp_c * random.weibull(2, len(lot))
    data = pd.DataFrame({"lot": lot, "volts": volts, "temp_c": temp_c, "hours": life.clip(max=700)})
    data["failed"] = life < 700
    stresses = {"temp_c": "arrhenius", "volts": "power"}
    in_order = jaxalt.fit_many(data, stresses, by="lot").table

    monkeypatch.setattr(grouping, "_MANY_ROWS", 100)
    monkeypatch.setattr(grouping, "_ROWS_IN_CACHE", 500)
    shuffled = jaxalt.fit_many(data.sample(frac=1, random_state=1), stresses, by="lot").table
    pd.testing.assert_frame_equal(shuffled.sort_index(), in_order, rtol=1e-6)


def test_more_groups_than_sixteen_bits_can_number_each_get_their_own_rows():
    lot = np.random.default_rng(0).permutation(np.arange(140_000) // 2)
    data = pd.DataFrame({"lot": lot, "hours": 1.5 + lot, "failed": True})
    groups = grouping.Groups(read_study(data, None, "weibull", {}, by="lot"))
    np.testing.assert_array_equal(groups.order, np.argsort(lot, kind="stable"))
    np.testing.assert_array_equal(groups.starts, 2 * np.arange(70_000))
