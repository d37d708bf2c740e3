"""What every notation is: text in, sounds out, no I/O.

The rules:
- Text comes in pieces that may be cut anywhere, and the cuts change nothing.
- It is already clean: the only white space is " " and "\\n" (see `decoding`).
- `feed`, `end_write` and `finish` are generators, and raise nothing but `NotationError`.
- Reading may go on after `finish`, and after a mistake, with the settings kept.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import ClassVar, TypeAlias

from spkr.errors import NotationError
from spkr.notation import limits
from spkr.sounds import Sound

Warn: TypeAlias = Callable[[NotationError], None]


class Interpreter(ABC):
    # A strict notation's write is read to its end before any of it plays.
    strict: ClassVar[bool] = True

    def __init__(self, warn: Warn | None = None) -> None:
        self._warn = warn
        self._steps_left = limits.MAX_EXPANSION_STEPS

    @abstractmethod
    def feed(self, text: str) -> Iterator[Sound]:
        """Read more text, holding back whatever the next piece could still change."""

    def end_write(self) -> Iterator[Sound]:
        """A write ended where its writer meant it to. Lines and scripts go on waiting."""
        return iter(())

    @abstractmethod
    def finish(self) -> Iterator[Sound]:
        """The text ends here: play or refuse all that was held back."""

    @abstractmethod
    def abandon(self, unread: str) -> None:
        """Drop what was held back, after a mistake or an interrupt.

        `unread` is the rest of the failed write, which only moves the position on.
        """

    @abstractmethod
    def position(self, offset: int) -> tuple[int, int]:
        """The line and column `offset` characters into the word or line being read."""

    def mistake(self, reason: str, offset: int = 0) -> NotationError:
        return NotationError(reason, *self.position(offset))

    def warn(self, reason: str, offset: int = 0) -> None:
        if self._warn:
            self._warn(self.mistake(reason, offset))

    def spend(self, steps: float, offset: int = 0) -> None:
        """Call before expanding anything, so that a short text cannot make endless work."""
        if not steps <= self._steps_left:
            raise self.mistake(
                f"this expands to more than the limit of {limits.MAX_EXPANSION_STEPS} steps; "
                "use fewer repeats, shallower macros or a lower rate",
                offset,
            )
        self._steps_left -= int(steps)

    def _earn(self, chars: int) -> None:
        earned = self._steps_left + chars * limits.EXPANSION_STEPS_PER_CHAR
        self._steps_left = min(earned, limits.MAX_EXPANSION_STEPS)


class _BufferedInterpreter(Interpreter):
    """Keeps the text that is not yet read, and knows where in the input it stands."""

    def __init__(self, warn: Warn | None = None) -> None:
        super().__init__(warn)
        self._text = ""
        self._at = 0  # where in `_text` the word or line being read starts
        self._origin = (1, 1)  # the position of `_text[0]`

    def position(self, offset: int) -> tuple[int, int]:
        line, column = self._origin
        index = self._at + offset
        if breaks := self._text.count("\n", 0, index):
            return line + breaks, index - self._text.rindex("\n", 0, index)
        return line, column + index

    def abandon(self, unread: str) -> None:
        self._text += unread
        self._drop(len(self._text))

    def _drop(self, chars: int) -> None:
        self._at = 0
        self._origin = self.position(chars)
        self._text = self._text[chars:]


class WordInterpreter(_BufferedInterpreter):
    """A notation of commands that need no line ends. Each write plays whole."""

    # Matches one or more characters at any place. A match that more text could change must
    # reach the end of the text so far: that is how it comes to be held back.
    word_pattern: ClassVar[re.Pattern[str]]

    @abstractmethod
    def read_word(self, word: re.Match[str]) -> Iterable[Sound]: ...

    def feed(self, text: str) -> Iterator[Sound]:
        self._text += text
        return self._read(hold_last=True)

    def end_write(self) -> Iterator[Sound]:
        return self._read(hold_last=False)

    def finish(self) -> Iterator[Sound]:
        return self._read(hold_last=False)

    def _read(self, hold_last: bool) -> Iterator[Sound]:
        done = 0
        for word in self.word_pattern.finditer(self._text):
            self._at, end = word.span()
            if end - self._at > limits.MAX_WORD_CHARS:
                raise self.mistake(
                    f"this command runs on past the limit of {limits.MAX_WORD_CHARS} characters; "
                    "shorten it"
                )
            if hold_last and end == len(self._text):
                break
            self._earn(end - done)
            yield from self.read_word(word)
            done = end
        self._drop(done)


class LineInterpreter(_BufferedInterpreter):
    """A notation of lines. Each waits for its end, or for the end of the text."""

    @abstractmethod
    def read_line(self, line: str) -> Iterable[Sound]:
        """Read one line, which comes without its line end."""

    def feed(self, text: str) -> Iterator[Sound]:
        searched = len(self._text)
        self._text += text
        while (end := self._text.find("\n", searched)) >= 0:
            yield from self._read(end)
            self._at = searched = end + 1
        self._check_length(len(self._text))
        self._drop(self._at)

    def finish(self) -> Iterator[Sound]:
        if self._text:
            yield from self._read(len(self._text))
            self._drop(len(self._text))

    def _read(self, end: int) -> Iterable[Sound]:
        self._check_length(end)
        self._earn(end - self._at)
        return self.read_line(self._text[self._at : end])

    def _check_length(self, end: int) -> None:
        if end - self._at > limits.MAX_LINE_CHARS:
            raise self.mistake(
                f"this line runs on past the limit of {limits.MAX_LINE_CHARS} characters; "
                "break it up"
            )
