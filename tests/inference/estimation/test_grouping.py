import numpy as np
import pandas as pd
import pytest

import jaxalt
from jaxalt.inference.estimation import grouping
from jaxalt.study.groups import PaddedRows
from jaxalt.study.preparing import read_study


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
    shuffled = jaxalt.fit_many(data.sample(frac=1, random_state=1), stresses, by="lot").table
    pd.testing.assert_frame_equal(shuffled.sort_index(), in_order, rtol=1e-6)


def test_more_groups_than_sixteen_bits_can_number_each_get_their_own_rows():
    lot = np.random.default_rng(0).permutation(np.arange(140_000) // 2)
    data = pd.DataFrame({"lot": lot, "hours": 1.5 + lot, "failed": True})
    groups = read_study(data, None, "weibull", {}, by="lot").groups
    np.testing.assert_array_equal(groups.order, np.argsort(lot, kind="stable"))
    np.testing.assert_array_equal(groups.starts, 2 * np.arange(70_000))


@pytest.mark.parametrize("shuffled", [False, True])
def test_padding_repeats_a_groups_own_first_row_and_never_a_neighbours(shuffled):
    sizes = [5, 3, 8, 2, 7]
    lot = np.repeat([3, 0, 4, 1, 2], sizes)
    data = pd.DataFrame({"lot": lot, "hours": 1.0 + np.arange(len(lot)), "volts": 1.0 + lot**2})
    data["volts"] += np.arange(len(lot)) % 3
    data = data.sample(frac=1, random_state=0) if shuffled else data
    groups, by_lot = read_study(data, {"volts": "power"}, "weibull", {}, by="lot").groups, data.lot
    for numbers in ([0, 3], [0, 1, 2, 3, 4]):  # the last group's run would leave the table
        padded = PaddedRows(groups, np.array(numbers), 8)
        for number, row in zip(numbers, padded.of(groups.lower), strict=True):
            own = data.hours[by_lot == number].tolist()
            assert row.tolist() == own + own[:1] * (8 - len(own))
    ranges = data.groupby("lot").volts.agg(["min", "max"])
    np.testing.assert_array_equal(groups.range_of("volts").T, ranges)
