"""What `set` lines change: the tempo, the key, and the timing of arpeggios and staccato."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from spkr.errors import quoted
from spkr.notation.beepcomp.words import ACCIDENTALS, Slip, Word, Written

_SEMITONES = dict(zip("CDEFGAB", (0, 2, 4, 5, 7, 9, 11), strict=True))
_FIFTHS = "FCGDAEB"  # the order in which a signature gains sharps
_NUMBER = re.compile(r"[0-9]++\.?[0-9]*+|\.[0-9]++")
_TONIC = re.compile(r"([A-G])([#b]?)")
_LARGEST = 1_000_000
_NUMBERS = {  # a setting's unit and least value
    "tempo": ("beats a minute", 1),
    "arprate": ("tones a second", 1),
    "staccato": ("milliseconds", 0.001),
}


@dataclass
class Settings:
    """Each field has the name that `set` knows it by."""

    tempo: float = 90
    arprate: float = 60
    staccato: float = 50
    key: int = 0  # the sharps in its signature; flats count as negative

    def ms(self, beats: float) -> float:
        return 60_000 * beats / self.tempo

    def midi_key(self, letter: str, note: Written) -> int:
        accidental = note.accidental
        if accidental is None:
            accidental = (self.key - _FIFTHS.index(letter) + 6) // 7
        return 12 * (note.octave + 1) + _SEMITONES[letter] + accidental

    def obey(self, command: Word, words: Iterator[Word]) -> None:
        """Read the rest of a `set` line. A wrong one changes nothing."""
        wanted = "tempo, key, arprate or staccato"
        name = _next(words, command, wanted)
        if name.text != "key" and name.text not in _NUMBERS:
            raise _unexpected(name, wanted)
        value = _sharps(name, words) if name.text == "key" else _number(name, words)
        if extra := next(words, None):
            raise _unexpected(extra, "the end of the line, since a command needs a line of its own")
        setattr(self, name.text, value)


def _number(name: Word, words: Iterator[Word]) -> float:
    unit, least = _NUMBERS[name.text]
    wanted = f"a number of {unit} from {least} to {_LARGEST}"
    word = _next(words, name, wanted)
    if not (_NUMBER.fullmatch(word.text) and least <= float(word.text) <= _LARGEST):
        raise _unexpected(word, wanted)
    return float(word.text)


def _sharps(name: Word, words: Iterator[Word]) -> int:
    wanted = "a key's note and then M or m, as in 'F# m'"
    word = _next(words, name, wanted)
    if not (tonic := _TONIC.fullmatch(word.text)):
        raise _unexpected(word, wanted)
    wanted = "M for major or m for minor"
    mode = _next(words, word, wanted)
    if mode.text not in ("M", "m"):
        raise _unexpected(mode, wanted)
    if (word.text, mode.text) == ("C#", "M"):
        return -5  # the manual's quirk: it is read as Db major
    sharps = _FIFTHS.index(tonic[1]) - 1 + 7 * ACCIDENTALS.get(tonic[2], 0)
    return sharps if mode.text == "M" else sharps - 3


def _next(words: Iterator[Word], last: Word, wanted: str) -> Word:
    if word := next(words, None):
        return word
    raise last.slip(f"the line ends after {quoted(last.text)}; expected {wanted}", len(last.text))


def _unexpected(word: Word, wanted: str) -> Slip:
    return word.slip(f"found {quoted(word.text)}; expected {wanted}")
