"""The data sets that ship with the package."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from jaxalt.errors import unknown_name
from jaxalt.tables.files.reader import read


@dataclass(frozen=True)
class Example:
    """A shipped data set, and the model that its source fits."""

    description: str
    credit: str
    stresses: dict[str, str]
    use: dict[str, float | str]
    distribution: str = "weibull"


EXAMPLES = {
    "armature_bars": Example(
        "Insulation of generator armature bars; voltage in V/mm, time in thousands of hours",
        "Hahn, Meeker and Doganaksoy (2003)",
        {"Voltage": "power"},
        {"Voltage": 120},
    ),
    "metal_parts": Example(
        "Metal parts at a normal and an accelerated condition, each stopped at its ninth failure",
        "De Souza and Somani (2005), Accelerated life testing with an underlying "
        "three-parameter Weibull model",
        {"condition": "category"},
        {"condition": "normal"},
    ),
    "three_stress": Example(
        "Life under temperature, voltage and on/off or continuous operation",
        "Mettas, Modeling and analysis for multiple stress-type accelerated life data",
        {"temp_k": "reciprocal", "volts": "power", "operation": "category:on/off"},
        {"temp_k": 328, "volts": 10, "operation": "continuous"},
    ),
    "three_temperatures": Example(
        "An Arrhenius life test at 85, 105 and 125 °C",
        "NIST/SEMATECH e-Handbook of Statistical Methods, section 8.4.2.1",
        {"temp_c": "arrhenius"},
        {"temp_c": 25},
        "lognormal",
    ),
}


def example_path(name: str) -> Path:
    """The CSV file of a shipped data set."""
    if not isinstance(name, str) or name not in EXAMPLES:
        raise unknown_name("example", name, EXAMPLES)
    return Path(__file__).parents[2] / "data" / f"{name}.csv"


def example(name: str) -> pd.DataFrame:
    """A shipped data set: armature_bars, metal_parts, three_stress or three_temperatures."""
    return read(example_path(name))
