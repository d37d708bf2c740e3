"""The registry of notations. A line here gives one its node, its `-n` name and its suffixes."""

from functools import cache
from importlib import import_module
from typing import NamedTuple

from spkr.errors import quoted
from spkr.notation.interpreter import Interpreter, Warn


class Notation(NamedTuple):
    home: str  # module and class, imported on first use
    summary: str
    more_suffixes: tuple[str, ...] = ()


DEFAULT = "spkr"
NOTATIONS = {
    "spkr": Notation("playstring.PlayString", "BSD play strings, as the manual page has them"),
    "bsd": Notation("playstring.DriverPlayString", "play strings as FreeBSD's driver plays them"),
    "coco": Notation("coco.Coco", "Color Computer PLAY"),
    "beepcomp": Notation("beepcomp.BeepComp", "BeepComp"),
    "tek": Notation("tek.Tek", "Tektronix 4050 MUSIC"),
    "sgs": Notation("sgs.Sgs", "ssndgen synthesis scripts"),
    "rtttl": Notation("rtttl.Rtttl", "ringtones", (".rtx", ".rtl")),
    "grub": Notation("grub.Grub", "GRUB_INIT_TUNE lines"),
    "beep": Notation("beep.Beep", "arguments and scripts for beep(1)", (".sh",)),
}


def interpreter_for(name: str, warn: Warn | None = None) -> Interpreter:
    return _class_for(name)(warn)


@cache
def _class_for(name: str) -> type[Interpreter]:
    if name not in NOTATIONS:
        raise ValueError(f"no notation is called {quoted(name)}; use {', '.join(NOTATIONS)}")
    module, _, cls = NOTATIONS[name].home.rpartition(".")
    found: type[Interpreter] = getattr(import_module(f"{__name__}.{module}"), cls)
    return found


def named_by_suffix(filename: str) -> str | None:
    for name, notation in NOTATIONS.items():
        if filename.lower().endswith((f".{name}", *notation.more_suffixes)):
            return name
    return None
