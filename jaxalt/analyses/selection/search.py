"""Every distribution with every relationship for each stress, ranked by AICc."""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from jaxalt.analyses.selection.candidates import Choice, Form, Space
from jaxalt.analyses.selection.choices import StressChoices, space_of_data
from jaxalt.analyses.selection.ranking import Scores, score
from jaxalt.engine import resources
from jaxalt.errors import DataError, FitError, warn
from jaxalt.inference.estimation.existence import NO_FAILURES
from jaxalt.inference.model_ranking import AS_GOOD, TIE, rank_models
from jaxalt.inference.prediction.bound_options import read_request
from jaxalt.models.families import Distribution, Family, find_family
from jaxalt.phrases import phrase, spelt_out
from jaxalt.results.fit import Fit
from jaxalt.results.making import fit_quietly
from jaxalt.study.preparing import ColumnOptions, check_options
from jaxalt.study.specification import specify
from jaxalt.study.study import Data
from jaxalt.study.words import name_life
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.notation.headers import as_names
from jaxalt.text import Readable, Section, figure

MOST_CANDIDATES = 1_000_000
DISTRIBUTIONS = ("weibull", "lognormal", "loglogistic", "exponential", "gamma")
SHOWN = 10

_FAR_APART = 2.0  # a ratio of lives
_RESULTS = ("rank", "distribution", "population", "parameters", "aicc", "delta_aicc", "weight")
_LIVES = ("life", "life_lower", "life_upper")

Distributions = str | Distribution | Sequence[str | Distribution] | None


class Search(Readable):
    """Candidate models, best first in `table`. `search[k]` is the `Fit` of the one in row k."""

    def __init__(
        self,
        space: Space,
        forms: list[Form],
        p: float | None,
        confidence: float,
        warnings: list[str],
        device: Any,
    ) -> None:
        self._space, self._forms, self._device = space, forms, device
        self._p, self._request = p, read_request({"confidence": confidence})
        self._scores = scores = score(space, forms, p)
        if np.isnan(scores.log_likelihood).all():
            reason = scores.reasons[min(scores.reasons)]
            error = DataError if reason.code == "bad_data" else FitError
            raise error("None of the models has an estimate. " + reason.phrase)
        self._order, self.table = self._rank(scores)
        self.warnings = [*warnings, *self._ties(), *self._spread(), *self._lacking()]

    def __getitem__(self, row: int) -> Fit:
        if isinstance(row, bool) or not isinstance(row, Integral):
            raise TypeError(f"A model is chosen by its row of the table, from 0, not by {row!r}.")
        if not -len(self) <= row < len(self):
            raise IndexError(f"There is no row {row}: the table has {len(self):,} models.")
        place = int(self._order[row])
        reason = self._scores.reasons.get(place)
        if reason is not None and reason.code == "bad_data":
            raise DataError(reason.message)
        family, number = divmod(place, self._space.size)
        return fit_quietly(self._space.study(number, self._forms[family]), self._device)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def best(self) -> Fit:
        return self[0]

    @property
    def reasons(self) -> pd.Series:
        """For each row without an estimate: why."""
        rows = np.flatnonzero(self.table["status"] != "ok")
        messages = [self._scores.reasons[place].message for place in self._order[rows].tolist()]
        return pd.Series(messages, rows, dtype=object, name="reason")

    def _rank(self, scores: Scores) -> tuple[np.ndarray, pd.DataFrame]:
        likelihood, k = scores.log_likelihood.ravel(), scores.parameters.ravel()
        order, rank, aicc, delta, weight = rank_models(
            likelihood, k, self._space.base.table.count.sum()
        )
        if not np.isfinite(aicc).any():
            raise FitError(
                "There are too few units to rank these models: AICc needs two more units than "
                "parameters. Search over fewer stresses."
            )
        family, number = np.divmod(order, self._space.size)
        names = np.array([each.family.name for each in self._forms], dtype=object)
        columns = {"rank": rank, "distribution": names[family]}
        if any(populations := [each.population for each in self._forms]):
            columns["population"] = np.array([each or "one" for each in populations], object)[
                family
            ]
        for name, picks in self._space.picks(number).items():
            labels = np.array(_labels(self._space.choices[name]), dtype=object)
            columns[name + ("_" if name in _RESULTS + _LIVES else "")] = labels[picks]
        status = np.full(len(order), "ok", dtype=object)
        status[list(scores.reasons)] = [reason.code for reason in scores.reasons.values()]
        columns |= {"status": status[order], "parameters": k[order]}
        columns |= {"log_likelihood": likelihood[order], "aicc": aicc, "delta_aicc": delta}
        columns["weight"] = weight
        if self._p is not None:
            level, error = scores.log_life.reshape(-1, 2)[order].T
            with np.errstate(over="ignore"):
                for name, sign in zip(_LIVES, (0, -1, 1), strict=True):
                    columns[name] = np.exp(level + sign * self._request.critical * error)
        return order, pd.DataFrame(columns)

    def _ties(self) -> list[str]:
        """The stresses for which a change of relationship never changes the likelihood."""
        space, found = self._space, []
        likelihood = self._scores.log_likelihood.reshape(-1, *space.shape)
        for axis, (name, choices) in enumerate(space.choices.items(), start=1):
            each, labels = np.moveaxis(likelihood, axis, 0), _labels(choices)
            groups: dict[int, list[str]] = {}
            for place, label in enumerate(labels):
                twin = next((other for other in groups if _same(each[other], each[place])), place)
                groups.setdefault(twin, []).append(label)
            for first, same in groups.items():
                if len(same) > 1:
                    values = choices[first].values[space.base.table.count > 0]
                    why = "they fit these conditions equally well"
                    if len(np.unique(values)) == 2:
                        why = "it was tested at only two levels, and any curve joins two points"
                    found.append(
                        f"The data cannot tell {', '.join(same[:-1])} and {same[-1]} apart for "
                        f"{name}: {why}. Choose by the physics of the failure, or test another "
                        "level."
                    )
        return found

    def _spread(self) -> list[str]:
        if self._p is None:
            return []
        lives = self.table["life"][self.table["delta_aicc"] <= AS_GOOD].dropna()
        if len(lives) < 2 or not lives.max() > _FAR_APART * lives.min():
            return []
        return [
            f"Models that fit alike extrapolate differently: among the {len(lives):,} within "
            f"{AS_GOOD:g} of the best AICc, the {name_life(self._p)} runs from "
            f"{figure(lives.min())} (row {lives.idxmin()}) to {figure(lives.max())} (row "
            f"{lives.idxmax()}). Any one model's bounds leave out that doubt."
        ]

    def _lacking(self) -> list[str]:
        reasons = list(self._scores.reasons.values())
        example = {reason.code: reason.phrase for reason in reversed(reasons)}
        return [
            f"{count:,} of the {len(self):,} models {'has' if count == 1 else 'have'} no estimate "
            + phrase("({}). {}", spelt_out(status), example[status])
            for status, count in Counter(reason.code for reason in reasons).most_common()
        ]

    def _sections(self, shown: int = SHOWN) -> list[Section]:
        base = self._space.base
        table = self.table.head(shown).drop(columns=["parameters", "delta_aicc"])
        table = table.round({"weight": 3}).rename_axis("row").reset_index(allow_duplicates=True)
        if (table["status"] == "ok").all():
            table = table.drop(columns="status")
        notes = ["A weight is the model's share of the evidence among these candidates alone."]
        if self._p is not None:
            where = ", ".join(base.describe(*pair) for pair in self._space.use_labels.items())
            notes.append(
                f"life is the {name_life(self._p)}{where and f' at {where}'}, with "
                f"{100 * self._request.confidence:.10g}% two-sided Fisher bounds."
            )
        else:
            notes.append("Give the use condition (at=, --use) to see how the models extrapolate.")
        which = f"The best {shown:,} of " if shown < len(self) else ""
        title = f"{which}{len(self):,} model{'s' if len(self) > 1 else ''}, ranked by AICc"
        return [Section(title, base.table.notes, table, notes)]


class Ranking(NamedTuple):
    """What the command and the report read of a search, beside its table."""

    places: np.ndarray  # of each row among the candidates
    use: dict[str, Any]
    remarks: list[str]  # on relationships that tie, and on models without an estimate
    sections: list[Section]


def ranking_of(found: Search, shown: int = SHOWN) -> Ranking:
    remarks = found._ties() + found._lacking()
    return Ranking(found._order, found._space.use_labels, remarks, found._sections(shown))


def _labels(choices: Sequence[Choice]) -> list[str]:
    """A relationship's name, with its option if that alone tells it from another."""
    names = [choice.effect.relationship.name for choice in choices]
    return [c.effect.text if names.count(n) > 1 else n for n, c in zip(names, choices, strict=True)]


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    gaps = np.abs(one - other) / (1 + np.abs(one))
    gaps = gaps[~np.isnan(gaps)]
    return len(gaps) > 0 and gaps.max() < TIE


def search(
    data: Data,
    stresses: StressChoices = None,
    *,
    distributions: Distributions = None,
    populations: str | Sequence[str] = (),
    at: Conditions = None,
    p: float = 0.01,
    confidence: float = 0.95,
    interactions: Sequence[Sequence[str]] | None = None,
    device: Any = None,
    client: Any = None,
    **columns: Unpack[ColumnOptions],
) -> Search:
    """Fit every distribution with every relationship for each stress, and rank them by AICc.

    `stresses` is a list of columns, or maps each column to the relationships to try. With `at`,
    the table has each model's life there for the fraction `p`. `populations` adds each model with
    those kinds of subpopulation. The columns are named as in `fit`.
    """
    check_options(columns, ColumnOptions)
    families = _families(DISTRIBUTIONS if distributions is None else distributions)
    space, warnings = space_of_data(data, stresses, at, interactions, columns)
    kinds = [specify(population=str(kind)).population for kind in as_names(populations)]
    forms = [
        Form(f, kind) for kind in (None, *kinds) for f in families if not (kind and f.has_threshold)
    ]
    found = _search(space, forms, p, confidence, warnings, device, client)
    warn(found.warnings)
    return found


def _families(distributions: Any) -> list[Family]:
    listed = distributions if isinstance(distributions, list | tuple) else [distributions]
    if not listed:
        raise DataError("distributions is empty. Name at least one, or leave it out for all.")
    return list(dict.fromkeys(map(find_family, listed)))


def _search(
    space: Space,
    forms: list[Form],
    p: Any,
    confidence: float,
    warnings: list[str],
    device: Any,
    client: Any,
) -> Search:
    if not isinstance(p, Real) or not 0 < float(p) < 1:
        raise DataError(
            f"p must be one number between 0 and 1, such as 0.01 for the 1% life; it is {p!r}."
        )
    if (count := len(forms) * space.size) > MOST_CANDIDATES:
        raise DataError(
            f"That is {count:,} models; the limit is {MOST_CANDIDATES:,}. List fewer "
            "relationships for the stresses whose physics you know, or fewer distributions."
        )
    table = space.base.table
    if not table.count[table.upper < np.inf].any():
        raise FitError(NO_FAILURES.message)
    predicted = bool(space.use) or not space.base.columns
    with resources.using(device=device, client=client):
        return Search(space, forms, float(p) if predicted else None, confidence, warnings, device)
