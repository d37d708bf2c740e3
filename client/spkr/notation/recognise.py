"""Telling what a file is by its look, so that no other thing is played as a play string.

A play string skips what it does not know, so any text is one. Each sign here is therefore
something that nobody would write in a play string.
"""

import re
import unicodedata

from spkr.notation.decoding import Decoder

_HEAD_BYTES = 65_536

_MAGIC = {
    b"RIFF": "a recording",
    b"OggS": "a recording",
    b"fLaC": "a recording",
    b"ID3": "a recording",
    b".snd": "a recording",
    b"FORM": "a recording",
    b"MThd": "a MIDI file",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x7fELF": "a program",
    b"\x1f\x8b": "a compressed file",
    b"PK\x03\x04": "a compressed file",
}
_SNIFFED_CHARS = 4096
_TYPED_CONTROLS = "\n\a\b\x1b"
_TOLERATED_ODD_CHARS = 2
_TOLERATED_ODD_CHARS_IF_NAMED = 8
_TOLERATED_ODD_SHARE = 0.02  # random bytes have five times that

_COMMENT = re.compile(r"(?:^| )[#%].*", re.MULTILINE)
_SIGNS = {
    name: re.compile(sign, re.VERBOSE | re.MULTILINE | re.IGNORECASE | re.ASCII)
    for name, sign in {
        "rtttl": r"""
            \b[dob]\ *+=\ *+\d++\ *+ (?: : | ,\ *+\w++\ *+= )
            | :\ *+:\ *+ \d*+[a-hp][\#.\d]*+\ *+,""",
        "grub": r"""
            \bGRUB_INIT_TUNE\b | ^GRUB_\w++=
            | ^\ *+play\ ++["']?\d++\ ++\d
            | \A\s*+["']? (?:\d++[\s\\]++){2} \d[\d\s\\]*+ ["']?\s*+\Z""",
        "beepcomp": r"^\ *+ (?: set\ ++(?:tempo|key|arprate|staccato)\b | define\ ++[$@] )",
        "sgs": r"\bO(?:sin|tri|sqr|saw|sha|szh|ssr)\b",
        "beep": r"""
            \bbeep\ ++ (?: --?[a-z] | \\ | "?\$ ) | ^\ *+sleep\ ++[\d.]
            | \A\s*+ (?: -[flrd]\ *+\d | -n\ ++- | -e\ ++/ | --(?:new|device|verbose|debug)\b )""",
        "coco": r"\bLET\ *+[a-z]\w?\$?\ *+= | X[a-z]\w?\$;",
    }.items()
}
_SHELL_SCRIPT = re.compile(r"#!.*\b(?:ba|da|z|k)?sh\b")

_BEEPCOMP_WORD = re.compile(
    r"(?:[A-G][#bn]?[1-9]n?|r)[o,^.*]*+(?:\[\w\w\]|\{\w\w\}|@\w+)?\*?|\^+\(|[-)>]|\$\w+"
)
# `C4 E4 G8` is a good play string too. These are not: nobody writes a fifth of a whole note.
_BEEPCOMP_ONLY = re.compile(r"[A-G][bn]\d|[A-G]#?(?:[579]|\d.*[o^*\[{@])|r|\^+\(")
_PLAY_COMMAND = re.compile(r"[tlomnp~<>]", re.IGNORECASE)
_TOLERATED_TYPO_SHARE = 0.2

# Play strings have no tempo under 32, no V and no R.
_COCO = re.compile(
    r"(?=.*?(?:V\d|T\d(?!\d).*[OLP]\d|[OLP]\d.*T\d(?!\d)|^\d+;\d+;))[-+#.;<>\dA-GLNOPTVZ]+"
)
_TEK = re.compile(r"T\d(?=[A-GR].*?(?:\d\d|R)|R)[#b.\dA-GRT]+")
_ONE_LINER_CHARS = 512

_FOREIGN = {
    "a BASIC program: give only the text in its quotes, with -n bsd or -n coco": re.compile(
        r'^ *+\d*+ *+PLAY *+"', re.MULTILINE | re.IGNORECASE
    ),
    "a BASIC program: give only the text in its last quotes, with -n tek": re.compile(
        r'\bCALL *+"MUSIC"', re.IGNORECASE
    ),
    "ABC notation, which spkr does not read": re.compile(r"^X: *+\d++ *+\n[A-Z]:", re.MULTILINE),
    "XML, which spkr does not read": re.compile(r"\A\s*+<(?:\?xml|!DOCTYPE|svg|html)\b"),
    "JSON, which spkr does not read": re.compile(r'\A\s*+(?:\[\s*+[\[{]|\{\s*+")'),
}

# Bar lines, commas and the like are left out: people part their play strings with them.
_NOT_IN_A_PLAY_STRING = re.compile(r"[h-kqru-z:=\[\]{}^$%@\x1b]", re.IGNORECASE | re.ASCII)
_TOLERATED_STRAYS = 2
_TOLERATED_STRAY_SHARE = 0.05  # English has four times that


def binary_kind(data: bytes, *, is_named: bool = False) -> str | None:
    """What to call the file that starts with `data`, if it is not text in any encoding.

    One whose notation `is_named` gets more benefit of the doubt.
    """
    text = _head(data)[:_SNIFFED_CHARS]
    odd = sum(
        unicodedata.category(char) in ("Cc", "Co", "Cn") and char not in _TYPED_CONTROLS
        for char in text
    )
    for magic, kind in _MAGIC.items():
        if odd and data.startswith(magic):  # a ringtone may be called RIFF
            return kind
    tolerated = _TOLERATED_ODD_CHARS_IF_NAMED if is_named else _TOLERATED_ODD_CHARS
    return "binary data" if odd > max(tolerated, len(text) * _TOLERATED_ODD_SHARE) else None


def plain_notation(data: bytes) -> str | None:
    """The notation that a text starting with `data` is plainly in, unless it is a play string."""
    text = _head(data)
    if _SHELL_SCRIPT.match(text):
        return "beep"
    code = _COMMENT.sub("", text)
    for name, sign in _SIGNS.items():
        if sign.search(code):
            return name
    words = code.split()
    if _is_beepcomp(words):
        return "beepcomp"
    for name, pattern in (("coco", _COCO), ("tek", _TEK)):
        if pattern.fullmatch("".join(words)[:_ONE_LINER_CHARS]):
            return name
    # What looked like a comment may be part of a ringtone's name, or a tune that is switched off.
    return next((name for name in ("rtttl", "grub") if _SIGNS[name].search(text)), None)


def foreign_kind(data: bytes) -> str | None:
    """What to call a text that is plainly in none of the notations."""
    text = _head(data)
    return next((kind for kind, sign in _FOREIGN.items() if sign.search(text)), None)


def is_letter_soup(data: bytes) -> bool:
    """Whether a text has more in it that a play string would skip than slips can explain."""
    text = _head(data)
    strays = len(_NOT_IN_A_PLAY_STRING.findall(text))
    return strays > max(_TOLERATED_STRAYS, len(text) * _TOLERATED_STRAY_SHARE)


def is_blank(data: bytes) -> bool:
    return len(data) <= _HEAD_BYTES and not _head(data).strip()


def _head(data: bytes) -> str:
    return Decoder().decode(data[:_HEAD_BYTES], whole=True)


def _is_beepcomp(words: list[str]) -> bool:
    strays = [word for word in words if not _BEEPCOMP_WORD.fullmatch(word)]
    if len(strays) > len(words) * _TOLERATED_TYPO_SHARE or any(map(_PLAY_COMMAND.match, strays)):
        return False
    return any(map(_BEEPCOMP_ONLY.match, set(words).difference(strays)))
