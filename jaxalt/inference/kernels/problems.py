"""The one place where a model meets its coordinates, and its fast path if it has one."""

from jaxalt.fast.degradation import LotwiseProblem, UnitwiseProblem
from jaxalt.fast.linear import LinearProblem, is_linear
from jaxalt.fast.random_effect import SummedLotProblem
from jaxalt.fast.single_precision import MixedPrecisionProblem, has_rough_passes
from jaxalt.fast.steady import SteadyProblem, is_steady
from jaxalt.fast.threshold import RowwiseThresholdProblem, has_plain_rows
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.degradation import Degradation
from jaxalt.models.protocol import Model
from jaxalt.models.random_effect import RandomEffect
from jaxalt.models.records import Rows
from jaxalt.models.threshold import Threshold
from jaxalt.objectives.competing_risks import CompetingProblem
from jaxalt.objectives.degradation import DriftProblem
from jaxalt.objectives.problem import Problem
from jaxalt.objectives.random_effect import LotProblem
from jaxalt.objectives.threshold import ThresholdProblem


def problem_for(model: Model, rows: Rows, in_bulk: bool = False) -> Problem:
    """Work `in_bulk` repays code that takes longer to compile."""
    if in_bulk and has_rough_passes(model, rows):
        return MixedPrecisionProblem(model, rows)
    if is_linear(model):
        return LinearProblem(model, rows)
    match model:
        case CompetingRisks():
            return CompetingProblem(model, rows, problem_for)
        case RandomEffect():
            return (SummedLotProblem if model.has_sums(rows) else LotProblem)(model, rows)
        case Threshold():
            plain = has_plain_rows(model, rows)
            return (RowwiseThresholdProblem if plain else ThresholdProblem)(model, rows)
        case Degradation(tuned=True, lots=True, own_start=True, curved=False):
            return LotwiseProblem(model, rows)
        case Degradation():
            fast = model.tuned and not model.lots
            return (UnitwiseProblem if fast else DriftProblem)(model, rows)
    return (SteadyProblem if is_steady(model, rows) else Problem)(model, rows)
