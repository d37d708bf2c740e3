"""Opening a stream through sounddevice, with its failures in plain words. Calls here block."""

from typing import Any

from spkr.errors import quoted
from spkrd.output.base import OutputError

_BUFFER_SECONDS = 0.05  # it plays on for this long after an interrupt


class MissingPortAudio(OutputError):
    """Looking for the library again is slow, and rarely worth it."""


def open_stream(wanted: str) -> tuple[Any, str]:
    """Return a stream that is not yet started, and its device's name. No other may be open."""
    try:
        import sounddevice
    except OSError:
        raise MissingPortAudio(
            "PortAudio is missing; install libportaudio2 (Debian, Ubuntu) or portaudio"
        ) from None
    except Exception as error:  # its own PortAudioError, which we cannot name without it
        raise _no_card(wanted, error) from None
    try:
        return _open(sounddevice, wanted)
    except (sounddevice.PortAudioError, ValueError):
        pass
    try:
        # PortAudio lists the devices once, and sounddevice has no public way to do it again.
        if sounddevice._initialized:
            sounddevice._terminate()
        sounddevice._initialize()
        return _open(sounddevice, wanted)
    except (sounddevice.PortAudioError, ValueError) as error:
        raise _no_card(wanted, error) from None


def _open(sounddevice: Any, wanted: str) -> tuple[Any, str]:
    device = int(wanted) if wanted.isdecimal() and len(wanted) < 9 else wanted or None
    info = sounddevice.query_devices(device, "output")
    stream = sounddevice.RawOutputStream(
        device=device,
        channels=min(2, info["max_output_channels"]),
        dtype="int16",
        latency=_BUFFER_SECONDS,
    )
    return stream, info["name"]


def _no_card(wanted: str, error: Exception) -> OutputError:
    if wanted:
        return OutputError(
            f"cannot open the sound device {quoted(wanted)} ({' '.join(str(error).split())}); "
            "`spkr doctor` lists those there are"
        )
    return OutputError("no sound card or sound server can be opened; `spkr doctor` shows why")
