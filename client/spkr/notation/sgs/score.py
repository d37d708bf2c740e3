"""A script with all its timing settled: what the timeline hands to those who play it."""

from dataclasses import dataclass
from typing import NamedTuple

from spkr.notation.sgs.syntax import Modulation, Step

FOREVER_MS = 10**12  # a modulator's infinite time: past the end of any script


@dataclass(slots=True)
class Event:
    """A step, for one operator at one moment."""

    at_ms: int
    operator: int  # numbered within its voice
    step: Step
    lasts_ms: int | None  # silence included; None leaves the operator's remaining time as it is
    ramp_ms: int  # for the step's ramps that give no time
    modulators: dict[Modulation, list[int]]


@dataclass(slots=True, eq=False)
class Voice:
    """Carriers that share one pan, and all their modulators."""

    carriers: list[int]
    events: list[Event]  # in order of time
    most_operators: int = 0  # at one time


class Score(NamedTuple):
    voices: list[Voice]  # in order of their first events
    ms: int
    gain: float  # of the whole mix
