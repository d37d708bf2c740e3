"""BeepComp, with its later staccato and macros, and the glides and vibrato that it wanted."""

from spkr.notation.beepcomp.score import BeepComp

__all__ = ["BeepComp"]
