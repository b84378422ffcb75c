"""The options that every prediction takes."""

from numbers import Integral, Real
from statistics import NormalDist
from typing import Any, NamedTuple, TypedDict

from jaxalt.errors import DataError, unknown_name
from jaxalt.inference.simulation.stated_plans import StatedPlan
from jaxalt.study.study import Study

METHODS = ("fisher", "likelihood", "bootstrap")
POSTERIOR = "posterior"  # the method of a fit with priors
SIDES = ("both", "lower", "upper")
RESAMPLES = 2000
MOST_RESAMPLES = 100_000_000


class BoundOptions(TypedDict, total=False):
    confidence: float
    side: str
    method: str
    resamples: int
    seed: int | None
    plan: StatedPlan
    device: Any
    client: Any


class Request(NamedTuple):
    confidence: float = 0.95
    side: str = "both"
    method: str = "fisher"
    resamples: int = RESAMPLES
    seed: int = 0
    plan: StatedPlan = None
    device: Any = None
    client: Any = None

    @property
    def tail(self) -> float:
        """The chance that one side fails to hold."""
        return (1 - self.confidence) / (2 if self.side == "both" else 1)

    @property
    def critical(self) -> float:
        return -NormalDist().inv_cdf(self.tail)

    @property
    def signs(self) -> tuple[int, ...]:
        return {"both": (-1, 1), "lower": (-1,), "upper": (1,)}[self.side]


_DEFAULT = Request()


def read_request(options: BoundOptions) -> Request:
    if not options:
        return _DEFAULT
    for name in options:
        if name not in Request._fields:
            raise TypeError(str(unknown_name("option", name, Request._fields)))
    given: Any = {**options, "seed": read_seed(options.get("seed"))}
    request = Request(**given)
    if not isinstance(request.confidence, Real) or not 0 < request.confidence < 1:
        raise DataError(
            f"confidence must be between 0 and 1, such as 0.95; it is {request.confidence!r}."
        )
    if request.side not in SIDES:
        raise unknown_name("side", request.side, SIDES)
    if request.method not in (*METHODS, POSTERIOR):
        raise unknown_name("method", request.method, METHODS)
    if request.method != "bootstrap":
        if request.plan is not None:
            raise DataError("plan= says how to simulate the test, and needs method='bootstrap'.")
        return request
    request = request._replace(resamples=read_count(request.resamples, "resamples"))
    if request.resamples < (least := least_resamples(request.tail)):
        raise DataError(
            f"{request.resamples} resamples cannot place a bound at this confidence. Take at "
            f"least {least:,}, and better {50 * (least + 1):,}."
        )
    return request


def request_for(study: Study, options: BoundOptions) -> Request:
    """With a prior, credible bounds take the place of any other `method`."""
    if study.specification.prior:
        given: Any = {name: value for name, value in options.items() if name != "plan"}
        return read_request(given)._replace(method=POSTERIOR)
    if options.get("method") == POSTERIOR:
        raise DataError("Credible bounds need a prior. Fit with prior= (--prior).")
    return read_request(options)


def least_resamples(tail: float) -> int:
    """With fewer, even the most extreme resample is not far enough out."""
    return -int(-(1 / min(tail, 1 - tail) - 1e-6) // 1) - 1


def read_seed(seed: object) -> int:
    if seed is None:
        return 0
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise DataError(f"seed must be a whole number, 0 or more; it is {seed!r}.")
    return int(seed)


def read_count(count: Any, name: str) -> int:
    whole = isinstance(count, Real) and not isinstance(count, bool) and count % 1 == 0
    if not (whole and 0 < count <= MOST_RESAMPLES):
        raise DataError(
            f"{name} must be a whole number from 1 to {MOST_RESAMPLES:,}; it is {count!r}."
        )
    return int(count)
