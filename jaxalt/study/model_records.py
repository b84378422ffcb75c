"""A model as JSON, for a saved fit."""

from collections.abc import Mapping
from typing import Any

from jaxalt.errors import DataError
from jaxalt.models.families import FAMILIES, Distribution
from jaxalt.study.own_relationships import OWN
from jaxalt.study.priors import Priors, with_priors
from jaxalt.study.specification import (
    WRAPPING,
    Effect,
    Specification,
    Stresses,
    parse_effects,
    specify,
)
from jaxalt.study.study import Study


def model_record(specification: Specification) -> dict[str, Any]:
    def pairs(effects: tuple[Effect, ...]) -> list[list[str]]:
        return [[effect.stress, effect.text] for effect in effects]

    record = {
        "distribution": specification.family.name,
        "own_distribution": specification.family not in FAMILIES.values(),
        "stresses": pairs(specification.effects),
        "interactions": specification.interactions,
        "sigma": pairs(specification.sigma_effects),
        "fixed": specification.fixed,
        "threshold": specification.threshold,
    }
    if specification.prior:  # a density has no ends
        record["prior"] = [[each.name, each.ends] for each in specification.prior]
    if not (settings := specification.settings()):
        return record
    kind = specification.kind or ("lots" if specification.lot else "life")
    return record | {"kind": kind, "settings": settings}


def _with_functions(texts: Mapping[str, Any], given: Mapping[str, Effect]) -> dict[str, Any]:
    for stress, text in texts.items():
        if str(text).partition(":")[0] == OWN and (
            stress not in given or given[stress].text != text
        ):
            raise DataError(
                f"In this fit {stress!r} has a function of its author's own, and a saved fit holds "
                "no code. Pass the stresses as they were fitted: jaxalt.load(path, stresses=...)."
            )
    return {
        name: given[name].text if str(text).partition(":")[0] == OWN else text
        for name, text in texts.items()
    }


def read_model(
    model: dict[str, Any], own: Distribution | None, kind: type[Specification], stresses: Stresses
) -> Specification:
    if model["own_distribution"] and own is None:
        raise DataError(
            f"This fit has a distribution of its author's own, {model['distribution']!r}, and a "
            "saved fit holds no code. Pass it: jaxalt.load(path, distribution=...)."
        )
    if own is not None and not model["own_distribution"]:
        raise DataError(f"This fit is a {model['distribution']} one. Leave distribution= out.")
    settings = dict(model.get("settings", {}))
    given = {effect.stress: effect for effect in parse_effects(stresses, "stresses")}
    for name in {"stresses", "sigma"} & settings.keys():  # of each mode
        settings[name] = {
            mode: _with_functions(texts, given) for mode, texts in settings[name].items()
        }
    plain = specify(
        _with_functions(dict(model["stresses"]), given),
        own or model["distribution"],
        model["interactions"],
        _with_functions(dict(model["sigma"]), given),
        dict(model["fixed"]),
        model["threshold"],
        **{name: settings.pop(name) for name in WRAPPING if name in settings},
    )
    return kind.restored(plain, settings)


def read_prior_records(study: Study, records: list[list[Any]], given: Priors) -> Study:
    """`given` has the densities, which a saved fit cannot hold."""
    passed = {each.name: each for each in with_priors(study, given).specification.prior}
    stated = {name: ends and tuple(ends) for name, ends in records}
    for name, ends in stated.items():
        if ends is None and (name not in passed or passed[name].density is None):
            raise DataError(
                f"In this fit {name!r} has a prior density of its author's own, and a saved fit "
                "holds no code. Pass the prior as it was fitted: jaxalt.load(path, prior=...)."
            )
    for name, prior in passed.items():
        if name not in stated or stated[name] != prior.ends:
            raise DataError(
                f"This fit was not made with that prior of {name!r}. For it, fit the data again."
            )
    own = {name: prior.density.function for name, prior in passed.items() if prior.density}
    return with_priors(study, stated | own)
