"""Plan a test before it is run: simulate, evaluate or optimise it, or size a demonstration."""

from jaxalt.plans.demonstration import DemonstrationPlan, demonstration
from jaxalt.plans.evaluation import evaluate
from jaxalt.plans.optimization import Optimization, optimize
from jaxalt.plans.results import Evaluation, Evaluations
from jaxalt.plans.trials import simulate
from jaxalt.plans.values import PlanningValues

__all__ = [
    "DemonstrationPlan",
    "Evaluation",
    "Evaluations",
    "Optimization",
    "PlanningValues",
    "demonstration",
    "evaluate",
    "optimize",
    "simulate",
]
