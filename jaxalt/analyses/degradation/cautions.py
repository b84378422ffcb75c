"""The signs that readings are not of the model that was fitted to them."""

from collections.abc import Callable
from functools import cache, partial
from typing import cast

import numpy as np

from jaxalt.analyses.degradation.checks import fit_paths
from jaxalt.analyses.degradation.residuals import ResidualTests
from jaxalt.engine import resources
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import solve_one
from jaxalt.inference.group_findings import Caution
from jaxalt.phrases import option, phrase
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.degradation.reading.labels import UNUSED
from jaxalt.study.degradation.reading.table import COPY
from jaxalt.tables.columns.questions import Question, Reading, ignoring
from jaxalt.tables.notation import hints
from jaxalt.tables.notation.headers import parse_header

RARE = 0.01  # the chance under which a departure from the model is called out
_RARER = 0.001  # the same for a column that is not named as a batch
_GOOD = 0.2  # a path with such a p-value spares compiling the dearer ones
_BY_COST = (("linear", "sqrt"), ("power",), ("plateau",))


def misfits(solved: Solved) -> list[Caution]:
    table, model, tests = (
        solved.study.table,
        drift_design(solved.study).model,
        ResidualTests(solved),
    )

    def caution(code: str, chances: np.ndarray, say: Callable, level: float = RARE) -> Caution:
        finding = cache(lambda k: Finding(code, partial(say, k), p_value=float(chances[k])))
        return Caution(code, np.flatnonzero(chances < level), finding)

    found = [caution("wrong_path", tests.path(), partial(_say_path, solved))]
    if model.repeated and not model.own_start:
        found.append(caution("own_starts", tests.starts(), partial(_say_starts, solved)))
    for key in (key for key in table.extra if key.startswith(UNUSED)):
        name = key.removeprefix(UNUSED)
        level = RARE if hints.LOT.names(parse_header(name)) else _RARER
        say = partial(_say_batches, solved, name)
        found.append(caution("unused_batches", tests.batches(table.extra[key]), say, level))
    return found


def _say_starts(solved: Solved, _: int, p_value: float) -> str:
    advice = phrase("Pass {own_start=True}.")
    if drift_design(solved.study).model.censored:
        advice = "Give each reading as a change from its unit's first."
    return phrase(
        "The units do not start at one value ({}), and their spread when new is taken for drift. "
        "{} If they do start alike, the path or the scale is wrong.",
        _chance(p_value),
        advice,
    )


def _say_batches(solved: Solved, name: str, _: int, p_value: float) -> str:
    design = drift_design(solved.study)
    model, shelf = design.model, phrase(" With {lot=}, {shelf_life()} follows ICH Q1E.")
    sample = [] if model.clustered else [Reading("they are a sample of batches", {"lot": name})]
    question = Question(
        f"The groups of column {name!r} plainly differ ({_chance(p_value)}), but are fitted as "
        "one, so the bounds are too narrow.",
        *sample,
        Reading("each is to be fitted alone", {"by": name}),
        ignoring(name),
    )
    is_stability = design.is_linear and not (model.lots or design.columns)
    return question.phrase + (shelf if is_stability else "")


def _say_path(solved: Solved, number: int, p_value: float) -> str:
    study, own = solved.study, drift_design(solved.study).specification
    if study.table.group is not None:
        solved = solve_one(study.of_group(number), solved.device)
    fitting: list[tuple[float, str, str]] = []
    for paths in _BY_COST:
        with resources.using(device=solved.device):
            others = [f for f in fit_paths(solved, paths) if f.solved and f.solved is not solved]
        chances = [ResidualTests(cast(Solved, each.solved)).path()[0] for each in others]
        for (scale, path, *_, block), chance in zip(others, chances, strict=True):
            if block is not None and chance >= RARE:
                merit = block.estimate.log_likelihood[0] - sum(block.model.free)
                fitting.append((merit + (scale == own.scale), scale, path))
        if any(chance > _GOOD for chance in chances):
            break
    fails = (
        f"The {own.path} path on the {own.scale} scale does not fit the readings "
        f"({_chance(p_value)})"
    )
    if not fitting:
        relationship = (
            phrase("Check the relationship with {rates()}, look") if study.columns else "Look"
        )
        return phrase(
            "{}, and no other that is built in does, so do not rely on the life. {} at "
            "{plot.residuals}, or give your own {jaxalt.DegradationPath}.",
            fails,
            relationship,
        )
    _, scale, path = max(fitting)
    return phrase(
        "{}, but the {} path on the {} scale does. Pass {} and {}; {compare_paths()} ranks them "
        "all.",
        fails,
        path,
        scale,
        option("scale", scale),
        option("path", path),
    )


def _chance(p_value: float) -> str:
    return "p < 1e-12" if p_value < 1e-12 else f"p = {p_value:.1g}"


def of_copies(solved: Solved) -> list[Caution]:
    table = solved.study.table
    if COPY not in table.extra:
        return []
    group = np.zeros(len(table.count), np.intp) if table.group is None else table.group
    finding = Finding(
        "copied_baseline",
        "The same unaged readings stand under each condition, so they are taken for copies and "
        "counted once. If they are of different units, list them all under one condition.",
    )
    numbers = np.unique(group[table.extra[COPY] > 0])
    return [Caution(finding.code, numbers, lambda _: finding, alike=True)]
