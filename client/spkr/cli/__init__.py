"""The `spkr` command."""

import sys


def main() -> int:
    # Scripts start `beep` once per note, so it goes round argparse and all the rest.
    as_beep = sys.argv[0].rpartition("/")[2] == "beep"
    if as_beep or sys.argv[1:2] == ["beep"]:
        from spkr.cli import beep

        return beep.main(sys.argv[1 if as_beep else 2 :])
    from spkr.cli import commands

    return commands.main(sys.argv[1:])
