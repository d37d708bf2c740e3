"""Look for mistakes in a tune, without playing it.

Mistakes and warnings come as FILE:LINE:COLUMN: message. Only a mistake gives status 1.

examples:
  spkr check song.beepcomp
  spkr check -n coco -e 'T4 O3 CDE'
"""

import sys
from argparse import ArgumentParser, Namespace

from spkr.cli import source
from spkr.errors import NotationError, inert
from spkr.sounds import Tone


def add_arguments(parser: ArgumentParser) -> None:
    source.add_arguments(parser, changes=False)


def run(arguments: Namespace) -> None:
    tune = source.identified(arguments, source.read(arguments), warns=False)  # we say more

    def warn(warning: NotationError) -> None:
        where = f"{inert(tune.name)}:{warning.line}:{warning.column}"
        print(f"{where}: warning: {warning.reason}", file=sys.stderr)

    has_notes = False
    for sound in tune.sounds(warn):
        has_notes |= sound.seconds > 0 and (not isinstance(sound, Tone) or sound.hz > 0)
    if not has_notes:
        warn(NotationError(f"the tune has no notes when read as {tune.notation}", 1, 1))
