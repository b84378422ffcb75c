"""Plan a test before it is run: simulate it, evaluate it, or find the best one."""

from jaxalt.plans.evaluation import evaluate
from jaxalt.plans.optimization import Optimization, optimize
from jaxalt.plans.results import Evaluation, Evaluations
from jaxalt.plans.trials import simulate
from jaxalt.plans.values import PlanningValues

__all__ = [
    "Evaluation",
    "Evaluations",
    "Optimization",
    "PlanningValues",
    "evaluate",
    "optimize",
    "simulate",
]
