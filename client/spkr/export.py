"""Tones as text for other programs. Only numbers go in, so no user's text can come out."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from spkr.errors import Failure
from spkr.ioctls import TICKS_PER_SECOND
from spkr.sounds import SILENT_UP_TO_HZ, Tone, articulated, as_tones, in_ticks

MAX_HOURS = 1000  # keeps a tone_t's duration in an int, and splitting long tones from running away
_HIGHEST_HZ = 20_000  # for both beep and GRUB

_BEEP_LONGEST_MS = 300_000
_BEEP_TONES_PER_COMMAND = 1000  # with their pointers, under the least ARG_MAX of 128 KiB
# To beep, `-f 0` is 440 Hz, and the console's driver can make a sound of `-f 1`: give it no time.
_BEEP_NO_TONE = "-f 1 -l 0"

_GRUB_TEMPO = 60_000  # which makes a duration 1 ms
_GRUB_LONGEST_MS = 2**15 - 1  # the field has 16 bits, but GRUB multiplies it by 60000 in an int


def as_json(tones: Iterable[Tone]) -> Iterator[str]:
    yield "["
    for index, (hz, seconds) in enumerate(tones):
        # Twelve digits hide the noise of floating point, and lose under 1 ms in 50 years.
        ms = float(f"{seconds * 1000:.12g}")
        yield f"{', ' if index else ''}[{round(hz, 6)}, {ms}]"
    yield "]\n"


def as_beep_script(tones: Iterable[Tone]) -> Iterator[str]:
    yield "#!/bin/sh"
    # Starting beep takes some 20 ms, so each command plays as much as it safely can.
    for index, options in enumerate(_beep_tones(tones)):
        yield f" \\\n  -n {options}" if index % _BEEP_TONES_PER_COMMAND else f"\nbeep {options}"
    yield "\n"


def as_grub_line(tones: Iterable[Tone]) -> Iterator[str]:
    yield 'GRUB_INIT_TUNE="'
    for index, (hz, ms) in enumerate(_split(_as_played(tones, 1000), _GRUB_LONGEST_MS)):
        yield f"{'' if index else _GRUB_TEMPO} {hz:g} {ms}"
    yield '"\n'


def as_c_array(tones: Iterable[Tone]) -> Iterator[str]:
    yield "#include <dev/speaker/speaker.h>\n\n"
    yield "/* Hz and hundredths of a second. Play it with ioctl(fd, SPKRTUNE, tune). */\n"
    yield "tone_t tune[] = {\n"
    for hz, ticks in _as_played(tones, TICKS_PER_SECOND):
        yield f"    {{{hz:g}, {ticks}}},\n"
    yield "    {0, 0}\n};\n"


WRITERS: dict[str, Callable[[Iterable[Tone]], Iterator[str]]] = {
    "json": as_json,
    "beep": as_beep_script,
    "grub": as_grub_line,
    "c": as_c_array,
}


def _beep_tones(tones: Iterable[Tone]) -> Iterator[str]:
    """The options of each tone, with the rest after it as its delay."""
    held = None
    for hz, ms in _split(_as_played(tones, 1000, hz_decimals=2), _BEEP_LONGEST_MS):
        if hz:
            if held:
                yield held
            held = f"-f {hz:.7g} -l {ms}"
        else:
            yield f"{held or _BEEP_NO_TONE} -D {ms}"
            held = None
    if held:
        yield held


def _as_played(
    tones: Iterable[Tone], ticks_per_second: int, hz_decimals: int = 0
) -> Iterator[tuple[float, int]]:
    """Yield (hz, ticks) for each stretch of one pitch, with a gap between repeated notes."""

    def audible() -> Iterator[Tone]:
        total_seconds = 0.0
        for hz, seconds in as_tones(articulated(tones)):
            total_seconds += seconds
            if total_seconds > MAX_HOURS * 3600:
                raise Failure(f"the tune is over the limit of {MAX_HOURS} hours; shorten it")
            hz = round(hz, hz_decimals)
            yield Tone(hz if SILENT_UP_TO_HZ < hz <= _HIGHEST_HZ else 0, seconds)

    for hz, stretch in groupby(in_ticks(audible(), ticks_per_second), lambda tone: tone[0]):
        yield hz, sum(ticks for _, ticks in stretch)


def _split(tones: Iterable[tuple[float, int]], longest: int) -> Iterator[tuple[float, int]]:
    for hz, ticks in tones:
        for done in range(0, ticks, longest):
            yield hz, min(longest, ticks - done)
