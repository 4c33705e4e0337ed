"""The five failure laws as users name them. Their mathematics is in :mod:`cmr_cli.model.lifetime`."""

from collections.abc import Mapping
from dataclasses import dataclass

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.limits import MAGNITUDE

_POSITIVE = (1e-30, MAGNITUDE)
_SHAPE = (0.02, 1e6)

# Each law's parameters in order, with the range in which double precision can follow the law.
PARAMETERS: dict[str, dict[str, tuple[float, float]]] = {
    "weibull": {"shape": _SHAPE, "scale": _POSITIVE},
    "normal": {"mean": _POSITIVE, "sd": _POSITIVE},
    "exponential": {"mean": _POSITIVE},
    "lognormal": {"mu": (-35.0, 35.0), "sigma": (1e-30, 10.0)},
    "gamma": {"shape": _SHAPE, "scale": _POSITIVE},
}


@dataclass(frozen=True, slots=True)
class Law:
    """The distribution of the age at which a machine fails."""

    name: str
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        for (key, (low, high)), value in zip(parameters_of(self.name).items(), self.values, strict=True):
            if not low <= value <= high:
                wanted = "above 0" if value <= 0 < low else f"between {low:g} and {high:g}"
                raise InputError(f"the {key} of a {self.name} law must be {wanted}, not {value:g}")

    @classmethod
    def named(cls, name: str, values: Mapping[str, float]) -> "Law":
        """A law from its named parameters, in any order."""
        wanted = parameters_of(name)
        for key in values:
            if key not in wanted:
                raise InputError(f"{name} has no parameter {quote(key)}", fix=f"Write {template(name)}.")
        for key in wanted:
            if key not in values:
                raise InputError(f"{name} needs its {key}", fix=f"Write {template(name)}.")
        return cls(name, tuple(float(values[key]) for key in wanted))

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(PARAMETERS[self.name], self.values, strict=True))

    def __str__(self) -> str:
        inner = ",".join(f"{key}={exact_text(value)}" for key, value in self.parameters.items())
        return f"{self.name}({inner})"


def parameters_of(name: str) -> dict[str, tuple[float, float]]:
    """The parameters of the law called ``name``, and their ranges."""
    if name not in PARAMETERS:
        raise InputError(f"unknown failure law {quote(name)}", fix=suggest(name, PARAMETERS))
    return PARAMETERS[name]


def template(name: str) -> str:
    """How a law is written: ``weibull(shape=...,scale=...)``."""
    return f"{name}({','.join(f'{key}=...' for key in parameters_of(name))})"


def exact_text(value: float) -> str:
    """The shortest text that reads back as exactly ``value``."""
    return repr(float(value)).removesuffix(".0")
