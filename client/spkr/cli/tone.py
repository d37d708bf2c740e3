"""Play one tone.

examples:
  spkr tone 440
  spkr tone 261.63 1000
"""

from argparse import ArgumentParser, Namespace

from spkr.cli import player
from spkr.cli.usage import number
from spkr.sounds import Tone


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("hz", type=number(0, 32766), metavar="HZ", help="the pitch; 0 rests")
    parser.add_argument(
        "ms",
        type=number(0, 86_400_000),
        nargs="?",
        default=200,
        metavar="MS",
        help="the length (default: %(default)s)",
    )
    player.add_arguments(parser)


def run(arguments: Namespace) -> None:
    with player.holding(arguments, None) as speaker:
        speaker.play_tones([Tone(arguments.hz, arguments.ms / 1000)])
