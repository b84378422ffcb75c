"""The model of a demonstration, in which all is assumed but the level of life."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from jaxalt.errors import DataError, unknown_name
from jaxalt.models.families import FAMILIES
from jaxalt.phrases import typed
from jaxalt.study.design import Design, Term
from jaxalt.study.priors import place_priors
from jaxalt.study.specification import Specification, Stresses, specify
from jaxalt.study.study import Study

STOPS = ("time", "failure")
_SPREADS = ("shape", "sigma")
_MEANINGS = {
    "arrhenius": "the activation energy in eV",
    "eyring": "the activation energy in eV",
    "power": "the exponent of life, so -3 for an inverse third power",
    "linear": "the change in ln(life) for each unit of the stress",
    "reciprocal": "the B of exp(B/x)",
    "logit": "the change in ln(life) for each unit of ln(x/(100 - x))",
    "category": "ln of the ratio of its life to the baseline's",
}


@dataclass(frozen=True)
class Assumptions(Specification):
    kind = "demonstration"
    subject = "a demonstration"
    estimates_stress = False
    instead = (
        " Its shape and acceleration are assumed, and its predictions have exact bounds. To "
        "estimate and check a model, use jaxalt.fit."
    )

    stopped: str = "time"

    @property
    def shape(self) -> float:
        fixed = dict(self.fixed)
        return fixed.get("shape", 1 / fixed.get("sigma", 1.0))

    @property
    def has_constant_rate(self) -> bool:
        return self.shape == 1 and not any(each.name in _SPREADS for each in self.prior)

    @property
    def energies(self) -> set[str]:
        """The stresses whose coefficient is an activation energy."""
        return {e.stress for e in self.effects if e.relationship.kind == "temperature"}

    def but(self, name: str, value: float) -> "Assumptions":
        """With another value for one coefficient, or for the shape."""
        fixed = {key: held for key, held in self.fixed if key not in _SPREADS}
        fixed |= {"shape": self.shape, name: value}
        return replace(self, family=FAMILIES["weibull"], fixed=tuple(fixed.items()))


def assume(
    stresses: Stresses,
    distribution: str | None,
    fixed: Mapping[str, float] | None,
    interactions: Sequence[Sequence[str]] | None,
    stopped: str = "time",
    with_prior: Collection[str] = (),
) -> Assumptions:
    plain = specify(stresses, distribution or "exponential", interactions, fixed=fixed)
    plain.require_linear("a demonstration")
    given = {*dict(plain.fixed), *with_prior}
    has_shape = not given.isdisjoint(_SPREADS)
    if distribution is None and has_shape:
        plain = replace(plain, family=FAMILIES["weibull"])
    if plain.family not in (FAMILIES["exponential"], FAMILIES["weibull"]):
        raise DataError(
            f"A demonstration has exact bounds for 'exponential', and for 'weibull' with an "
            f"assumed shape, but not for {plain.family.name!r}."
        )
    if plain.family.unit_sigma and has_shape:
        raise DataError("The exponential distribution has the shape 1. For another, use 'weibull'.")
    if not (plain.family.unit_sigma or has_shape):
        raise DataError(
            "A demonstration estimates no shape, and 'shape' was not given. Assume it with "
            "fixed={'shape': …} (--fixed shape=…); 1 is a constant failure rate."
        )
    if "intercept" in given:
        raise DataError(
            "The 'intercept' is what a demonstration bounds, so it cannot be fixed or have a prior."
        )
    if stopped not in STOPS:
        raise unknown_name("way to stop a test called", stopped, STOPS)
    return Assumptions.extending(plain, stopped=stopped)


def assumptions_of(study: Study) -> Assumptions:
    assert isinstance(study.specification, Assumptions)
    return study.specification


def at_middle(study: Study) -> Study:
    """With each prior's median assumed in its place."""
    if not (assumed := assumptions_of(study)).prior:
        return study
    fixed = (*assumed.fixed, *((each.name, each.at(0)) for each in place_priors(study.design)))
    return replace(study, specification=replace(assumed, fixed=fixed, prior=()))


def meaning(term: Term) -> str:
    if len(term.factors) > 1:
        return "the coefficient of the product"
    return _MEANINGS.get(term.factors[0].effect.relationship.name, "the coefficient of its term")


def require_every_coefficient(design: Design) -> None:
    if missing := design.terms:
        listed = "; ".join(f"{term.name!r} ({meaning(term)})" for term in missing)
        example = ", ".join(f"{term.name!r}: …" for term in missing)
        raise DataError(
            f"A demonstration estimates no effect of stress, and no value was given for {listed}. "
            f"Assume {'each' if len(missing) > 1 else 'it'} with fixed={{{example}}} "
            f"(--fixed {typed(missing[0].name, '=…')}), or give a range with prior= "
            "(--prior)."
        )
