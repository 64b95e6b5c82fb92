"""Lanes: a few numbers that go through the same arithmetic side by side.

In plain Python they are a short numpy array. In the kernel they are one of the processor's vectors, which needs no
allocation: `objectives.kernel.vectors` compiles these functions and the operators. Widths must be constants,
and are quick only as powers of two.
"""

import math

import numpy as np

from objectives.constants import Flags, Floats, Size


def lanes_at(values: Floats, start: int, width: int) -> Floats:
    """`width` numbers from a flat array. The kernel does not check that they are there."""
    return values[start : start + width]


def lanes_of(*numbers: float) -> Floats:
    """These numbers as lanes."""
    return np.array(numbers)


def part(lanes: Floats, index: int, width: int) -> Floats:
    """One of the equal parts of `lanes`."""
    return lanes[index * width : (index + 1) * width]


def rolled(lanes: Floats, shift: int) -> Floats:
    """The lanes moved up by `shift` places, with those that fall off the end at the start."""
    return np.concatenate([lanes[-shift:], lanes[:-shift]])


def pick(condition: Flags | bool, chosen: Floats | float, otherwise: Floats | float) -> Floats:
    """Lane by lane, `chosen` where the condition holds."""
    if isinstance(condition, bool):
        return chosen if condition else otherwise  # type: ignore[return-value]
    return np.where(condition, chosen, otherwise)


def negated(condition: Flags) -> Flags:
    """Lane by lane, the opposite. Unlike `~`, it also takes a plain truth value."""
    return not condition if isinstance(condition, bool) else ~condition


def is_plainly_false(condition: Flags) -> bool:
    """Whether one lane, taken alone, may skip what only the others need. In the kernel none ever does."""
    return isinstance(condition, bool) and not condition


def larger(first: Size, second: Size | float) -> Size:
    """Lane by lane, the larger."""
    return (second if second > first else first) if isinstance(first, float) else np.maximum(first, second)


def smaller(first: Size, second: Size | float) -> Size:
    """Lane by lane, the smaller."""
    return (second if second < first else first) if isinstance(first, float) else np.minimum(first, second)


def highest(lanes: Floats) -> float:
    """The largest of the lanes."""
    return float(lanes[lanes.argmax()])  # in a third of the time of `max`


def lowest(lanes: Floats) -> float:
    """The smallest of the lanes."""
    return float(lanes[lanes.argmin()])


def sqrt(x: Size) -> Size:
    """The square root of a number, or of each lane."""
    return np.sqrt(x) if isinstance(x, np.ndarray) else math.sqrt(x)


def log(x: Size) -> Size:
    """The natural logarithm of a positive number, or of each lane. The kernel gives NaN for all others."""
    return np.log(x) if isinstance(x, np.ndarray) else math.log(x)


def exp(x: Size) -> Size:
    """The exponential of a number. In plain Python, of each in an array too."""
    return np.exp(x) if isinstance(x, np.ndarray) else math.exp(x)
