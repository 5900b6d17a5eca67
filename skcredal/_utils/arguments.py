"""Checks of single arguments. Each error names the argument and what it must be."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def check_number(
    value: Any, name: str, low: float = 0.0, high: float = math.inf, *, strict: bool = False
) -> float:
    """Return a finite number in ``[low, high]``, or in ``(low, high)`` if ``strict``."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number = float(value) if is_number else math.nan
    if not math.isfinite(number) or not low <= number <= high or (strict and number in (low, high)):
        if high == math.inf:
            span = f"{'>' if strict else '>='} {low:g}"
        else:
            span = f"in ({low:g}, {high:g})" if strict else f"in [{low:g}, {high:g}]"
        raise ValueError(f"{name} must be a finite number {span}, got {value!r}.")
    return number


def check_integer(value: Any, name: str, low: int = 1) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(f"{name} must be an integer >= {low}, got {value!r}.")
    return int(value)


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def nats_per_unit(base: float | None) -> float:
    if base is None:
        return 1.0
    return math.log(check_number(base, "base", 1.0, strict=True))


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"
