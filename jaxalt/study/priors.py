"""The priors that the user states, checked against the parameters of the model."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxalt.errors import DataError, unknown_name
from jaxalt.models.own_functions import OwnFunction
from jaxalt.models.prior import Outline, Prior, outline
from jaxalt.models.transforms import FOLDED, IDENTITY, LOG, LOGIT, TRANSFORMS
from jaxalt.study import words
from jaxalt.study.design import Design
from jaxalt.study.study import Study

Priors = Mapping[Any, Sequence[float] | Callable[..., Any] | Mapping[str, Any]] | None
AnyStudy = TypeVar("AnyStudy", bound=Study)

_FORMS = {IDENTITY: "normal", LOG: "lognormal", LOGIT: "logit-normal"}
_TWINS = {"sigma": "shape", "shape": "sigma"}


class Placed(NamedTuple):
    """A prior on one of the reported parameters."""

    name: str
    place: int
    transform: str  # to the scale on which a range is normal
    prior: Prior

    @property
    def outline(self) -> Outline:
        return outline(self.prior, self.transform)

    def at(self, deviations: float) -> float:
        """The value so many standard deviations from the middle of its outline."""
        mean, sd, *_ = self.outline
        return float(TRANSFORMS[self.transform].back(mean + (deviations * sd if deviations else 0)))


def read_priors(given: Priors) -> tuple[Prior, ...]:
    """Under a failure mode's name may stand its own priors."""
    if given is None:
        return ()
    if not isinstance(given, Mapping):
        raise DataError(
            f"prior maps names to ranges, as in {{'temp_c': (0.5, 0.8)}}; it cannot be {given!r}."
        )
    found: list[Prior] = []
    for name, stated in given.items():
        if isinstance(stated, Mapping):
            found += (each._replace(name=f"{name}: {each.name}") for each in read_priors(stated))
        elif callable(stated):
            subject = f"The prior of {name!r}"
            found.append(Prior(str(name), None, OwnFunction.checked(subject, stated, np.ones(()))))
        else:
            found.append(Prior(str(name), _read_range(str(name), stated)))
    return tuple(found)


def _read_range(name: str, given: Any) -> tuple[float, float]:
    ends = list(given) if isinstance(given, list | tuple) or np.ndim(given) == 1 else []
    if len(ends) != 2 or not all(
        isinstance(end, Real) and not isinstance(end, bool) and math.isfinite(end) for end in ends
    ):
        raise DataError(
            f"The prior of {name!r} is a range of two finite numbers, as in (0.5, 0.8), or a JAX "
            f"function for its log density; it cannot be {given!r}. A known value goes in fixed=."
        )
    low, high = map(float, ends)
    if not low < high:
        advice = "Put the lower end first." if low > high else "Give it as fixed= (--fixed)."
        raise DataError(f"The prior range of {name!r} runs from {low:g} to {high:g}. {advice}")
    return low, high


def with_priors(study: AnyStudy, given: Priors) -> AnyStudy:
    """Each prior is named after the one parameter that it is then on."""
    if not (priors := read_priors(given)):
        return study
    design = study.design
    if study.specification.threshold != "likelihood":
        raise DataError("A prior needs a likelihood. Leave threshold= (--threshold) out.")
    # What is said of one mode or population takes the place of what is said of all.
    stated: dict[str, Prior] = {}
    reach: dict[str, int] = {}
    for prior in sorted(priors, key=lambda each: -len(_meant(design, each.name))):
        for name in (names := _meant(design, prior.name)):
            if reach.get(_twin(name), 0) > len(names):
                del stated[_twin(name)], reach[_twin(name)]
            stated[name], reach[name] = prior._replace(name=name), len(names)
    ordered = tuple(stated[name] for name in design.reported.names if name in stated)
    study = replace(study, specification=replace(study.specification, prior=ordered))
    _check(study.design)
    return study


def _twin(name: str) -> str:
    mode, colon, own = name.rpartition(": ")
    word, bracket, whose = own.partition("[")
    return f"{mode}{colon}{_TWINS.get(word, '')}{bracket}{whose}"


def _meant(design: Design, name: str) -> list[str]:
    """A name without its mode or its population stands for all of them."""
    names = design.reported.names

    def spellings(full: str) -> Iterator[str]:
        for each in (full, full.removesuffix("[weak]").removesuffix("[strong]")):
            yield each
            yield each.partition(": ")[2] if design.specification.kind == "modes" else each

    found = [name] if name in names else [full for full in names if name in spellings(full)]
    if not found:
        raise unknown_name("parameter for a prior called", name, names)
    return found


def _check(design: Design) -> None:
    free = design.reported.weights * np.array(design.model.free)
    seen: list[Placed] = []
    for each in place_priors(design):
        if not free[each.place].any():
            raise DataError(
                f"{each.name!r} is fixed, so it cannot have a prior. Take it out of one of the two."
            )
        for other in seen:
            if np.linalg.matrix_rank(free[[each.place, other.place]]) < 2:
                raise DataError(
                    f"Give a prior on either {other.name!r} or {each.name!r}, not both."
                )
        outline(each.prior, each.transform)
        seen.append(each)


def place_priors(design: Design, whole: Design | None = None) -> list[Placed]:
    """For a group's design, without those of the `whole` that have no meaning in it."""
    whole = whole or design
    places = dict(zip(whole.reported.names, whole.places_in(design).tolist(), strict=True))
    transforms = design.reported.transforms.tolist()
    return [
        Placed(prior.name, at, LOG if transforms[at] == FOLDED else transforms[at], prior)
        for prior in whole.specification.prior
        if (at := places.get(prior.name, -1)) >= 0
    ]


def say_priors(study: Study) -> list[str]:
    """As in "the activation energy for temp_c is between 0.5 and 0.8 eV (99%, normal)"."""
    effects, said = study.specification.effects, []
    energies = {each.stress for each in effects if each.relationship.kind == "temperature"}
    terms = {term.name for term in study.design.all_terms}
    for each in place_priors(study.design):
        unit = " eV" if each.name.rpartition(": ")[2] in energies else ""
        name = words.parameter_phrase(each.name)
        if name in terms:
            name = f"the {'activation energy for' if unit else 'coefficient of'} {name}"
        form = "a density of the analyst's own" if each.prior.density else _FORMS[each.transform]
        if each.prior.ends is not None:
            low, high = (f"{end:.6g}" for end in each.prior.ends)
            said.append(name + f" is between {low} and {high}{unit} (99%, {form})")
        elif each.outline.sd < math.inf:
            about = words.number(each.at(0), 3)
            low, high = (words.number(each.at(side), 3) for side in (-1, 1))
            said.append(name + f" is about {about}{unit} (68% from {low} to {high}, by {form})")
        else:
            said.append(name + f" has {form}, which is improper")
    return said


def without_priors(study: AnyStudy) -> AnyStudy:
    return replace(study, specification=replace(study.specification, prior=()))
