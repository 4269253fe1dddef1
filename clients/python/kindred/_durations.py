"""Lengths of time as callers give them, and as the protocol takes them."""

from __future__ import annotations

import math
from datetime import timedelta
from typing import Union

from kindred._errors import wrong_call

Duration = Union[float, timedelta]


def to_seconds(name: str, duration: Duration, *, may_be_zero: bool = False) -> float:
    seconds = duration.total_seconds() if isinstance(duration, timedelta) else duration
    is_number = isinstance(seconds, (int, float)) and not isinstance(seconds, bool)
    if is_number and (0 < seconds < math.inf or (may_be_zero and seconds == 0)):
        return seconds
    least = "0 or more" if may_be_zero else "more than 0"
    raise wrong_call(f"{name} must be {least}, in seconds or as a timedelta, not {duration!r}")


def to_milliseconds(seconds: float) -> int:
    return max(1, round(seconds * 1000))
