"""The property at an age, as an estimand."""

from statistics import NormalDist
from typing import Any

import numpy as np

from jaxalt.inference.estimation.blocks import Block
from jaxalt.inference.prediction.estimands import Estimand, MakeArguments, about_life, read_fraction
from jaxalt.models.transforms import IDENTITY, LOG
from jaxalt.objectives.degradation import PROPERTY
from jaxalt.objectives.quantities import SCORE
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions


def about_property(study: Study, t: Any, at: Conditions, mission: Data | None, p: Any) -> Estimand:
    design, life = drift_design(study), about_life(study, SCORE, t, at, mission)
    extra = NormalDist().inv_cdf(read_fraction(p)), *design.gauge

    def for_block(block: Block) -> tuple[np.ndarray, MakeArguments]:
        known, make = life.for_block(block)
        return known, lambda at, own: make(at, own)._replace(extra=np.tile(extra, (len(own), 1)))

    scale = LOG if design.specification.scale == "log" else IDENTITY
    return life._replace(quantity=PROPERTY, for_block=for_block, at_start=None, transforms=scale)
