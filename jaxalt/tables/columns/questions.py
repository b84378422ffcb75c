"""A table that can be read in more than one way: the rival readings, and what picks each."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from jaxalt.errors import DataError
from jaxalt.phrases import Phrase, as_flags, joined, phrase


class Reading(NamedTuple):
    """One way to read a table, as in "If it is the count, pass count='n' (--count)."."""

    condition: str
    remedy: Mapping[str, Any] | str  # options, of which None is to be left out; or what to do

    @property
    def phrase(self) -> str:
        if isinstance(self.remedy, str):
            return phrase("If {}, {}.", self.condition, self.remedy)
        named = {option: value for option, value in self.remedy.items() if value is not None}
        options = ", ".join(f"{option}={value!r}" for option, value in named.items())
        flags = ", ".join(_flag(option, value) for option, value in named.items())
        passed = Phrase(f"{options} ({flags})", " ".join(as_flags(*each) for each in named.items()))
        dropped = [Phrase(f"{name}=", as_flags(name)) for name in self.remedy if name not in named]
        without = ", and no " + joined(dropped, " or ") if dropped else ""
        return phrase("If {}, pass {}{}.", self.condition, passed, without)


def _flag(option: str, value: object) -> str:
    flag = as_flags(option, False if value is False else None)
    return f"{flag}, once for each" if isinstance(value, tuple | list) and len(value) > 1 else flag


def ignoring(*labels: Hashable) -> Reading:
    return Reading("not", {"ignore": labels[0] if len(labels) == 1 else list(labels)})


class Question(DataError):
    """What was found, and the readings that it leaves open, the likeliest first.

    It is raised where no reading can be preferred, and is a warning where one has been taken.
    """

    def __init__(self, finding: str, *readings: Reading) -> None:
        super().__init__(finding, *readings)
        self.finding, self.readings = finding, readings

    @property
    def phrase(self) -> str:
        return joined([self.finding, *(each.phrase for each in self.readings)])

    def __str__(self) -> str:
        return str(self.phrase)

    def narrowed(self, given: Mapping[str, Any], is_consistent: Callable[[Any], bool]) -> str:
        """The message, without the readings that the table contradicts, unless it does all."""
        rivals = [
            each
            for each in self.readings
            if each.condition != "not"
            and not isinstance(each.remedy, str)
            and each.remedy.keys() <= given.keys()
        ]
        wrong = [each for each in rivals if len(rivals) > 1 and not is_consistent(each.remedy)]
        kept = [each for each in self.readings if each not in wrong or wrong == rivals]
        return Question(self.finding, *(_beside(each, given) for each in kept)).phrase


def _beside(reading: Reading, given: Mapping[str, Any]) -> Reading:
    """Only an option that was given needs to be left out."""
    if isinstance(reading.remedy, str):
        return reading
    options = reading.remedy.items()
    return reading._replace(remedy={k: v for k, v in options if v is not None or given.get(k)})
