"""How often an unused column gets a warning, on made-up tests.

    python -m benchmarks.unused_columns

A bystander should get none, and a column that would change the answer should get one.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from jaxalt.tables.life import life_table
from jaxalt.tables.records import StressColumn

UNKNOWN = "Qzx"  # a header that says nothing, so that only the content can be judged
STRESS = [StressColumn("volts")]
Random = np.random.Generator
Maker = Callable[[Random], tuple[pd.DataFrame, object]]


def units(rng: Random) -> pd.DataFrame:
    """One to three cells of 5 to 30 units, stopped at one time or at scattered ones."""
    volts = np.repeat([10.0, 15.0, 20.0][: rng.integers(1, 4)], rng.integers(5, 31))
    scale = 10 ** rng.uniform(2, 5)
    life = scale * (10 / volts) ** 2 * rng.weibull(rng.uniform(1, 3), len(volts))
    stop = np.quantile(life, rng.uniform(0.4, 0.85))
    if rng.random() < 0.3:
        stop = stop * rng.uniform(0.5, 1.5, len(volts))
    frame = pd.DataFrame({"volts": volts, "life": life, "hours": np.ceil(np.minimum(life, stop))})
    frame["status"] = np.where(life <= stop, "F", "S")
    frame = frame if frame["status"].nunique() == 2 else units(rng)
    return frame.sort_values(["volts", "hours"], ignore_index=True) if rng.random() < 0.5 else frame


def inspected(frame: pd.DataFrame, rng: Random) -> pd.DataFrame:
    step = np.ceil(frame["hours"].max() / rng.integers(3, 9))
    upper = np.ceil(frame["hours"] / step) * step
    return frame.assign(lower=np.where(frame["status"] == "F", upper - step, upper), hours=upper)


def grouped(frame: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    sizes = frame.groupby(keys).size()
    return sizes.index.to_frame(index=False), sizes.to_numpy()


def ordinary(rng: Random) -> pd.DataFrame:
    """A table that is read rightly: with a status, complete, with counts, or of inspections."""
    frame, kind = units(rng), rng.integers(4)
    if kind == 0:
        return frame[["volts", "hours", "status"]]
    if kind == 1:
        return frame[["volts"]].assign(hours=np.ceil(frame["life"]))
    if kind == 2:
        frame, sizes = grouped(frame, ["volts", "hours", "status"])
        return frame.assign(count=sizes)
    frame = inspected(frame, rng)
    return frame[["volts", "lower"]].assign(upper=frame["hours"].where(frame["status"] == "F"))


def _serials(rng: Random, frame: pd.DataFrame) -> object:
    rows = np.arange(len(frame))
    within = frame.groupby("volts").cumcount().to_numpy() + 1
    scattered = rng.choice(9000, len(rows), replace=False) + 1000
    kinds = [
        rows + 1,
        rng.permutation(rows) + 101,
        within,
        scattered,
        [f"SN{i}" for i in scattered],
    ]
    return kinds[rng.integers(len(kinds))]


def _ovens(rng: Random, frame: pd.DataFrame) -> object:
    by_cell, drawn = (
        pd.factorize(frame["volts"])[0],
        rng.integers(rng.integers(2, 5), size=len(frame)),
    )
    names = [[1, 2, 3, 4], list("ABCD"), [f"OV-{i}" for i in (3, 4, 7, 12)]][rng.integers(3)]
    return np.array(names)[by_cell if rng.random() < 0.5 else drawn]


def _operators(rng: Random, frame: pd.DataFrame) -> object:
    return rng.choice(["Ash", "Birch", "Cedar", "Elm"][: rng.integers(2, 5)], len(frame))


def _dates(rng: Random, frame: pd.DataFrame) -> object:
    days = rng.integers(rng.choice([2, 3, 200]), size=len(frame))
    dates = pd.Timestamp("2025-03-01") + pd.to_timedelta(days, unit="D")
    return dates.strftime(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d %b %Y"][rng.integers(4)])


def _measurements(rng: Random, frame: pd.DataFrame) -> object:
    return np.round(10 ** rng.uniform(0, 3) * rng.normal(1, 0.05, len(frame)), rng.integers(3))


BYSTANDERS = {
    "Serial numbers": (_serials, ["Serial", "S/N", "Unit no.", "DUT", "Seriennummer", "序列号"]),
    "Ovens": (_ovens, ["Oven", "Chamber #", "Test rig", "Ofen", "Étuve", "Horno"]),
    "Operators": (_operators, ["Operator", "Tested by", "Tech", "Prüfer", "Opérateur", "担当者"]),
    "Dates": (_dates, ["Date", "Logged", "Datum", "Fecha"]),
    "Measurements": (_measurements, ["Mass (kg)", "Thickness", "Initial R", "Dicke (mm)"]),
}


def _counts(rng: Random) -> tuple[pd.DataFrame, object]:
    frame, sizes = grouped(units(rng), ["volts", "hours", "status"])
    return (frame, sizes) if sizes.max() > 2 else _counts(rng)


def _counts_at_inspections(rng: Random) -> tuple[pd.DataFrame, object]:
    frame, sizes = grouped(inspected(units(rng), rng), ["volts", "lower", "hours", "status"])
    upper = frame["hours"].where(frame["status"] == "F")
    return frame[["volts", "lower"]].assign(upper=upper), sizes


def _earlier_inspections(rng: Random) -> tuple[pd.DataFrame, object]:
    frame = inspected(units(rng), rng)
    return frame[["volts", "hours", "status"]], frame["lower"]


def _entries(rng: Random) -> tuple[pd.DataFrame, object]:
    frame = units(rng)
    used = rng.random(len(frame)) < rng.choice([0.5, 1])
    ages = np.floor(frame["hours"] * rng.uniform(0, 0.9, len(frame))) * used
    return frame[["volts", "hours", "status"]], ages


def _labels(rng: Random) -> tuple[pd.DataFrame, object]:
    frame = units(rng)
    pairs = [("defekt", "intakt"), ("故障", "打切り"), ("A", "Z"), (2, 1), (None, "x"), ("*", None)]
    failure, survivor = pairs[rng.integers(len(pairs))]
    return frame[["volts", "hours"]], [failure if s == "F" else survivor for s in frame["status"]]


def _on_test(rng: Random) -> tuple[pd.DataFrame, object]:
    frame = inspected(units(rng), rng)
    rows = [
        (
            volts,
            at,
            ((cell["hours"] == at) & (cell["status"] == "F")).sum(),
            (cell["hours"] >= at).sum(),
        )
        for volts, cell in frame.groupby("volts")
        for at in np.unique(frame["hours"])
    ]
    table = pd.DataFrame(rows, columns=["volts", "hours", "Wvu", "n"]).query("n > 0")
    return table.drop(columns="n"), table["n"]


PLAYERS: dict[str, Maker] = {
    "Counts": _counts,
    "Counts, with inspections": _counts_at_inspections,
    "The inspection before": _earlier_inspections,
    "Ages at entry": _entries,
    "Status labels or marks": _labels,
    "Units on test at readouts": _on_test,
}


def is_warned_of(frame: pd.DataFrame, header: str, values: object) -> bool:
    table = life_table(frame.assign(**{header: values}), STRESS)
    return any(repr(header) in warning for warning in table.warnings)


def shares(tables: int) -> Iterator[tuple[str, float | None, float]]:
    """For each kind of column, the share warned of under usual headers and an unknown one."""
    rng = np.random.default_rng(0)
    for kind, (make, headers) in BYSTANDERS.items():
        made = [(frame := ordinary(rng), make(rng, frame)) for _ in range(tables)]
        usual = [is_warned_of(frame, str(rng.choice(headers)), values) for frame, values in made]
        unknown = [is_warned_of(frame, UNKNOWN, values) for frame, values in made]
        yield kind, float(np.mean(usual)), float(np.mean(unknown))
    for kind, player in PLAYERS.items():
        made = [player(rng) for _ in range(tables)]
        yield kind, None, float(np.mean([is_warned_of(f, UNKNOWN, values) for f, values in made]))


if __name__ == "__main__":
    print("| Column | Warned of, under a usual header | Under a meaningless one |\n|---|---|---|")
    for kind, usual, unknown in shares(500):
        print(f"| {kind} | {'' if usual is None else f'{usual:.1%}'} | {unknown:.1%} |")
