"""The modes' designs as one, so that the code for one model serves the whole product."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.study.design import Design, Reported, StressValues
from jaxalt.study.modes.specification import CompetingRisksSpecification, modes_of


def parameter_name(mode: str, name: str) -> str:
    return f"{mode}: {name}"


class CompetingDesign(Design):
    specification: CompetingRisksSpecification
    life_power = None

    def __init__(self, whole: Any, modes: Sequence[Design], present: Mapping[str, Any]) -> None:
        """`whole` has the product's specification and columns. `modes` include the background."""
        self.specification, self.columns = modes_of(whole), whole.columns
        self.modes, self.present = modes, present
        self.typical = {name: value for own in modes for name, value in own.typical.items()}
        named = list(zip(self.specification.names, modes, strict=False))
        self.fixed = {parameter_name(n, key): v for n, own in named for key, v in own.fixed.items()}
        self.all_terms = [
            term._replace(name=parameter_name(name, term.name))
            for name, own in named
            for term in own.all_terms
        ]
        self.terms = []
        self.held = np.concatenate([own.held for own in modes])
        self.model = CompetingRisks(
            tuple(own.model for own in modes),
            self.specification.competing,
            background=len(self.specification.background),
        )

    def among(self, present: Mapping[str, tuple[int, ...]]) -> "CompetingDesign":
        modes = [
            own.among({n: c for n, c in present.items() if n in own.columns}) for own in self.modes
        ]
        known: dict[str, tuple[int, ...]] = {}
        for name, codes in (pair for own in modes for pair in own.present.items()):
            known[name] = tuple(code for code in codes if code in known.get(name, codes))
        return CompetingDesign(self, modes, known) if known else self

    def for_each(self, function: Callable[..., Any], *own: Any) -> tuple:
        return tuple(map(function, self.modes, *own))

    def stress(
        self, values: StressValues, shape: tuple[int, ...], from_first: bool = False
    ) -> tuple:
        return tuple(mode.stress(values, shape, from_first) for mode in self.modes)

    def origin(self, values: StressValues, count: int) -> tuple:
        return tuple(mode.origin(values, count) for mode in self.modes)

    @cached_property
    def reported(self) -> Reported:
        size, names = self.model.size, self.specification.names
        return Reported.of(
            {
                parameter_name(mode, name): (
                    np.pad(row, (span.start, size - span.stop)),
                    constant,
                    transform,
                )
                for mode, own, span in zip(names, self.modes, self.model.spans, strict=False)
                for name, row, constant, transform in zip(*own.reported, strict=True)
            }
        )

    def places_in(self, own: Any) -> np.ndarray:
        places, before = [], 0
        for number in self.model.predicted:
            all_levels, some = self.modes[number], own.modes[number]
            found = all_levels.places_in(some)
            places.append(np.where(found < 0, -1, before + found))
            before += len(some.reported.names)
        return np.concatenate(places)
