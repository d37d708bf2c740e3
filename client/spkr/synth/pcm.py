"""Samples as the 16-bit PCM that WAV files and sound cards take."""

import struct

import numpy as np
from numpy.typing import NDArray

from spkr.synth.oscillator import Samples

_WAV_HEADER = struct.Struct("<4sI4s4sIHHIIHH4sI")
WAV_HEADER_BYTES = _WAV_HEADER.size
MAX_WAV_DATA_BYTES = 2**32 - 1 - WAV_HEADER_BYTES


def to_pcm(block: Samples, channels: int) -> NDArray[np.int16]:
    """Clip and round a block, which this overwrites. A mono block goes to every channel."""
    np.clip(block, -1, 1, out=block)
    block *= np.float32(32767)
    np.rint(block, out=block)
    pcm = np.empty((len(block), channels), "<i2")
    pcm[:] = block
    return pcm


def wav_header(rate: int, channels: int, data_bytes: int) -> bytes:
    # Not the `wave` module: it cannot step back, nor leave a valid file when a write fails.
    frame_bytes = 2 * channels
    return _WAV_HEADER.pack(
        *(b"RIFF", WAV_HEADER_BYTES - 8 + data_bytes, b"WAVE"),
        *(b"fmt ", 16, 1, channels, rate, rate * frame_bytes, frame_bytes, 16),
        *(b"data", data_bytes),
    )
