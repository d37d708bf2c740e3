"""ssndgen's synthesis language.

text -> `parser` -> `syntax` -> `timeline` -> `score` -> `playing` -> `beeper` or `spkr.synth.mixer`

Only that last one needs numpy.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from spkr.notation.interpreter import LineInterpreter, Warn
from spkr.notation.reader import BREATH
from spkr.notation.sgs import beeper
from spkr.notation.sgs.parser import Parser
from spkr.notation.sgs.scanner import Pause, Scanner
from spkr.notation.sgs.score import Score
from spkr.notation.sgs.syntax import Position
from spkr.notation.sgs.timeline import Timeline
from spkr.sounds import Piece, Sound, Tone

if TYPE_CHECKING:
    from spkr.synth.oscillator import Samples

_VOICES_PER_BREATH = 2500


class Script(Piece):
    def __init__(self, score: Score) -> None:
        self.score = score
        self.seconds = score.ms / 1000

    def blocks(self, rate: int, frames: int) -> Iterator[Samples]:
        from spkr.synth import mixer

        return mixer.blocks(self.score, rate, frames)

    def tones(self) -> Iterator[Tone]:
        return beeper.tones(self.score)


class _Pending:
    """A script whose end has not come."""

    def __init__(self, start: Position) -> None:
        self._scanner = Scanner(start)
        self._timeline = Timeline()
        self._parser = Parser(self._scanner, self._timeline)
        self._reading = self._parser.read()
        next(self._reading)

    def read_line(self, line: str) -> Iterator[Sound]:
        self._scanner.load(line)
        while next(self._reading, None) is Pause.FOR_BREATH:
            yield BREATH

    def finish(self) -> Iterator[Sound]:
        self._scanner.ended = True
        next(self._reading, None)
        for count, _ in enumerate(self._timeline.settle(), 1):
            if count % _VOICES_PER_BREATH == 0:
                yield BREATH
        score = self._timeline.score(scale_by_voices=not self._parser.options.sets_gain)
        if score.voices:
            yield Script(score)


class Sgs(LineInterpreter):
    """Checks each line as it comes, and plays at the end: the last can change the first sound."""

    def __init__(self, warn: Warn | None = None) -> None:
        super().__init__(warn)
        self._pending: _Pending | None = None

    def read_line(self, line: str) -> Iterator[Sound]:
        self._pending = self._pending or _Pending(self.position(0))
        return self._pending.read_line(line)

    def finish(self) -> Iterator[Sound]:
        yield from super().finish()
        pending, self._pending = self._pending, None
        if pending:
            yield from pending.finish()

    def abandon(self, unread: str) -> None:
        super().abandon(unread)
        self._pending = None
