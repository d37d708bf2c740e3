"""The voices of a synthesis script, panned and summed into stereo blocks."""

from collections.abc import Iterator

import numpy as np

from spkr.notation.sgs.playing import Ensemble, Player, frame_at
from spkr.notation.sgs.score import Score
from spkr.synth.operators import MAX_SPAN_FRAMES, Engine, Signal, swept
from spkr.synth.oscillator import Samples


def blocks(score: Score, rate: int, frames: int) -> Iterator[Samples]:
    ensemble, engine = Ensemble(score.voices, rate), Engine(rate)
    total = frame_at(score.ms, rate)
    frames = min(frames, total) or 1
    sides = np.empty((2, frames), np.float32)  # apart, because numpy is slow on interleaved samples
    block = np.empty((frames, 2), np.float32)
    for start in range(0, total, frames):
        count = min(frames, total - start)
        end = start + count
        sides.fill(0)
        left, right = sides[:, :count]
        for place, player in ensemble.take_before(end):
            while player.frame < end:
                at = player.frame - start
                span = player.span(min(count - at, MAX_SPAN_FRAMES))
                _add(engine, player, score.gain, left[at : at + span], right[at : at + span])
                player.advance(span)
            ensemble.put_back(place, player)
        block[:count, 0] = left
        block[:count, 1] = right
        yield block[:count]


def _add(engine: Engine, player: Player, gain: float, left: Samples, right: Samples) -> None:
    frames = len(left)
    sweep = player.pan.sweeps.get("P")
    is_centred = not sweep and player.pan.values["P"][0] == 0.5
    sound = None
    for carrier in player.carriers:
        if carrier.sounds:
            wave = engine.carrier(carrier, frames, gain / 2 if is_centred else gain)
            sound = wave if sound is None else np.add(sound, wave, out=sound)
    if sound is None:
        return
    if is_centred:
        right += sound
    else:
        pan: Signal = swept(sweep, frames, 1.0) if sweep else player.pan.values["P"][0]
        rightward = sound * pan
        right += rightward
        sound -= rightward
    left += sound
