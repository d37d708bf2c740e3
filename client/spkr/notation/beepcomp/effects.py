"""A note as tones: plain, or in the small steps of an arpeggio, a vibrato or a glide."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from spkr.sounds import RESTRIKE_SECONDS, Tone, key_hz

# Steps are no finer than is needed to sound smooth, since each restarts a beeper's counter.
_BEND_STEPS_PER_SECOND = range(100, 251)
_STEPS_PER_SEMITONE = 4
_LEAST_STEPS_PER_SWING = 16
_SETTLING_SECONDS = 2 * RESTRIKE_SECONDS
_NEGLIGIBLE_STEP = 0.005 + 1e-9  # BeepComp's: so small a remainder of an arpeggio is not played


@dataclass(frozen=True)
class Arpeggio:
    name: str  # tells two apart, however long they are
    semitones: tuple[int, ...] = field(compare=False)  # from the root, which is the first


class Vibrato(NamedTuple):
    semitones: float  # to each side
    swings_per_second: int


Effect: TypeAlias = Arpeggio | Vibrato


@dataclass(slots=True)
class Note:
    key: int
    ms: float
    silent_ms: float  # the part at its end that staccato takes
    effect: Effect | None
    arpeggio_rate: float
    struck: bool = True
    glide_semitones: int = 0

    @property
    def sounding_seconds(self) -> float:
        return (self.ms - self.silent_ms) / 1000

    def steps_per_second(self) -> float:
        """0 for a note that keeps one pitch."""
        if isinstance(self.effect, Arpeggio):
            return self.arpeggio_rate
        slowest, fastest = _BEND_STEPS_PER_SECOND[0], _BEND_STEPS_PER_SECOND[-1]
        if self.effect and all(self.effect):
            # Whole steps to a quarter of a swing, so that both peaks are reached.
            quarters = 4 * self.effect.swings_per_second
            return quarters * max(math.ceil(slowest / quarters), _LEAST_STEPS_PER_SWING // 4)
        if self.glide_semitones:
            seconds = self.sounding_seconds
            steps = min(abs(self.glide_semitones) * _STEPS_PER_SEMITONE, seconds * fastest)
            return math.ceil(max(steps, seconds * slowest)) / seconds
        return 0

    def tones(self) -> Iterator[Tone]:
        rate, seconds = self.steps_per_second(), self.sounding_seconds
        if not rate:
            yield Tone(key_hz(self.key), seconds, struck=self.struck)
        elif isinstance(self.effect, Arpeggio) or self.glide_semitones:
            yield from self._steps(rate, seconds)
        else:
            # A vibrato ends on its own pitch, or a repeat of the note would not be parted from it.
            settling_seconds = min(_SETTLING_SECONDS, seconds / 2)
            yield from self._steps(rate, seconds - settling_seconds)
            yield Tone(key_hz(self.key), settling_seconds)
        if self.silent_ms:
            yield Tone(0, self.silent_ms / 1000)

    def _steps(self, rate: float, seconds: float) -> Iterator[Tone]:
        effect = self.effect
        steps = seconds * rate
        # Of a bend, only the dust of floating point is dropped.
        count = math.ceil(steps - (_NEGLIGIBLE_STEP if isinstance(effect, Arpeggio) else 1e-9))
        for step in range(count):
            key = self.key + self.glide_semitones * step / steps
            if isinstance(effect, Arpeggio):
                key += effect.semitones[step % len(effect.semitones)]
            elif effect:
                key += effect.semitones * math.sin(
                    math.tau * effect.swings_per_second * step / rate
                )
            yield Tone(key_hz(key), min(1, steps - step) / rate, struck=self.struck and not step)
