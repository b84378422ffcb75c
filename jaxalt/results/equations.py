"""A fitted model written out: its equations, and its coefficients as activation energies."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from jaxalt.inference.prediction.answers import COLUMNS
from jaxalt.models.relationships import BOLTZMANN, FATIGUE, RANDOM_FATIGUE, WEAKEST_LINK
from jaxalt.phrases import joined, phrase, spelt_out
from jaxalt.study import words
from jaxalt.study.design import Factor
from jaxalt.study.specification import Effect
from jaxalt.study.study import Study


class ModelText(NamedTuple):
    equations: list[str]
    meanings: list[str]  # of what the wrappers add
    stresses: list[str]  # how each is read
    remarks: list[str]

    @property
    def prose(self) -> list[str]:
        return self.meanings + self.stresses + self.remarks


def write_model(study: Study, estimates: pd.Series, location: str = "") -> ModelText:
    """`location` names what the terms act on, if that is not the log of the scale."""
    design, specification = study.design, study.specification

    def symbol(effect: Effect) -> str:
        """A temperature enters in kelvin, whatever its column is in."""
        converted = effect.kind == "temperature" and study.columns[effect.stress].unit != "K"
        return f"kelvin({effect.stress})" if converted else effect.stress

    def factor_text(factor: Factor) -> str:
        effect = factor.effect
        if factor.level is not None:
            return f"[{effect.stress} = {study.columns[effect.stress].levels[factor.level]}]"
        return effect.relationship.formula.format(symbol(effect))

    def equation(terms: list, form: str, whose: str) -> str:
        def estimate(name: str) -> float:
            return estimates.get(form.format(name) + whose, estimates.get(form.format(name)))

        text = f"{estimate('intercept'):.7g}"
        for term in terms:
            value = estimate(term.name)
            factors = " * ".join(map(factor_text, term.factors))
            product = f" / {factors[2:]}" if factors[:2] == "1/" else f" * {factors}"
            text += f" {'-' if value < 0 else '+'} {abs(value):.7g}{product}"
        return text

    offsets = "".join(
        f" {effect.relationship.offset_formula.format(symbol(effect))}"
        for effect in specification.effects
        if effect.relationship.offset is not None
    )

    location = location or f"ln({specification.family.scale_name})"
    populations = ("[weak]", "[strong]") if design.model.twins else ("",)
    effect = "".join(
        dict.fromkeys(_write_curve(each, estimates) for each in specification.curved_effects)
    )
    effect += " + u" if specification.lot else ""
    equations = [
        f"{location}{whose} = {equation(design.all_terms, '{}', whose)}{offsets}{effect}"
        for whose in populations
    ]
    meanings = [wrapper.meaning for wrapper in specification.wrappers if wrapper.meaning]
    if specification.lot:
        meanings.append(
            phrase(
                "u: shared by the units with one value of {}; normal, with mean 0 and standard "
                "deviation {lot_sigma}",
                specification.lot,
            )
        )
    for whose in populations if design.sigma_terms else ():
        equations.append(
            f"ln(sigma){whose} = {equation(design.sigma_terms, 'log_sigma[{}]', whose)}"
        )
    if specification.family.has_threshold:
        equations.append(f"minimum life = {estimates['threshold_ratio']:.5g} * scale")
    return ModelText(equations, meanings, _say_stresses(study), say_fixed(design.fixed))


def _write_curve(effect: Effect, estimates: pd.Series) -> str:
    name, form = effect.stress, effect.relationship.name
    if form not in (FATIGUE, RANDOM_FATIGUE):
        return "" if form == WEAKEST_LINK else f" + f({effect.option})"
    limit = f"{estimates[f'{name}[limit]']:.7g}" if form == FATIGUE else "limit"
    return (
        f" {'-' if estimates[name] < 0 else '+'} {abs(estimates[name]):.7g} * ln({name} - {limit})"
    )


def _say_stresses(study: Study) -> list[str]:
    sentences = []
    for effect in dict.fromkeys(study.specification.effects + study.specification.sigma_effects):
        how = ""
        if effect.kind == "temperature":
            is_energy = effect.relationship.name != "reciprocal"
            how = f", in kelvin, k = {BOLTZMANN} eV/K" if is_energy else ", in kelvin"
        elif effect.kind == "category":
            how = f", against {study.columns[effect.stress].levels[study.design.levels(effect)[0]]}"
        sentences.append(
            phrase("{}: {}{}", effect.stress, spelt_out(effect.relationship.name), how)
        )
    if study.profiles is not None:
        sentences.append("Stress changes in time, and units age by cumulative exposure.")
    return sentences


def say_fixed(fixed: Mapping[str, float]) -> list[str]:
    return ["Fixed, not estimated: " + joined(words.assigned(fixed), ", ")] if fixed else []


def with_energies(study: Study, parameters: pd.DataFrame) -> pd.DataFrame:
    """The parameters, and each temperature's coefficient both as an energy and as B."""
    rows = dict(zip(parameters.index, parameters.to_numpy(), strict=True))
    in_products = {stress for product in study.specification.interactions for stress in product}
    for effect in study.specification.effects:
        reciprocal = effect.relationship.name == "reciprocal"
        in_kelvin = effect.kind == "temperature" or study.columns[effect.stress].unit == "K"
        if (
            in_kelvin
            and (reciprocal or effect.kind == "temperature")
            and effect.stress not in in_products
            and effect.stress in rows
        ):
            energy = rows[effect.stress] * (BOLTZMANN if reciprocal else 1.0)
            rows[f"{effect.stress}: activation energy (eV)"] = energy
            rows[f"{effect.stress}: B = Ea/k (K)"] = energy / BOLTZMANN
    table = pd.DataFrame(list(rows.values()), columns=COLUMNS.view())
    table.insert(0, "", list(rows))
    return table
