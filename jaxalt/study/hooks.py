"""The steps of the work that a kind of model may take in its own way.

Lots, failure modes and the like each subclass `Specification`, and register for the few steps that
differ. All other steps, and with them the bounds, bulk fits, summaries and saving, are shared.
"""

from collections.abc import Callable
from functools import singledispatch, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

from jaxalt.errors import DataError
from jaxalt.study.specification import Specification

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Step = TypeVar("Step", bound=Callable[..., Any])


class hook(Generic[Arguments, Result]):
    """Like `singledispatch`, on the class of the first argument's `specification`."""

    def __init__(self, plain: Callable[Arguments, Result]) -> None:
        update_wrapper(self, plain)
        self.plain, self._steps = plain, singledispatch(plain)

    def __call__(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        subject: Any = arguments[0]
        return self._steps.dispatch(type(subject.specification))(*arguments, **options)

    def __reduce__(self) -> str:
        return self.plain.__qualname__

    def register(self, kind: type[Specification]) -> Callable[[Step], Step]:
        def registering(step: Step) -> Step:
            self._steps.register(kind, step)
            return step

        return registering


def require_plain(specification: Specification, what: str) -> None:
    """Refuse a job that would silently leave out what sets this kind of model apart."""
    if specification.kind is not None:
        raise DataError(
            f"{what} is not available for {specification.subject}.{specification.instead}"
        )
