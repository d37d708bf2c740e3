"""The subcommands, and the one place where a failure becomes a message and an exit status.

A subcommand is a module with `add_arguments(parser)` and `run(arguments)`. Its docstring is its
help: the first line, then details and examples.
"""

import os
import signal
import sys
from importlib import import_module

import spkr
from spkr.cli.usage import Parser
from spkr.errors import Failure, NotationError, inert

_COMMANDS = (
    *("play", "tone", "beep", "status"),
    *("check", "show", "convert", "render"),
    *("doctor", "install", "uninstall", "completion"),
)
_EXAMPLES = """examples:
  spkr play -e 't160 o3 l8 ceg>c'       play a play string
  spkr play ringtone.rtttl              play a file, in the notation of its suffix
  spkr render song.beepcomp -o song.wav
  spkr doctor                           find out why there is no sound"""


def build_parser(only: str | None = None) -> Parser:
    parser = Parser(prog="spkr", description="Play tunes on the speaker.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"spkr {spkr.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in [only] if only in _COMMANDS else _COMMANDS:  # loading them all takes time
        module = import_module(f"spkr.cli.{name}")
        summary, _, details = (module.__doc__ or "").partition("\n")
        command = subparsers.add_parser(
            str(name), help=summary, description=summary, epilog=details.strip()
        )
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def main(argv: list[str]) -> int:
    _stand_in_for_closed_streams()
    parser = build_parser(argv[0] if argv else None)
    if not argv:
        parser.print_help(sys.stderr)
        return 2
    arguments = parser.parse_args(_with_texts_attached(argv))
    try:
        status: int | None = arguments.run(arguments)
        sys.stdout.flush()
        return status or 0
    except NotationError as error:
        print(f"{inert(arguments.source_name)}:{error}", file=sys.stderr)
    except BrokenPipeError:
        return _die_of(signal.SIGPIPE)
    except KeyboardInterrupt:
        return _die_of(signal.SIGINT)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(inert(f"spkr: {where}{error.strerror or error}"), file=sys.stderr)
    except Failure as error:
        print(inert(f"spkr: {error}"), file=sys.stderr)
    return 1


def _stand_in_for_closed_streams() -> None:
    # In this order each gets its own descriptor, which the speaker would otherwise be given.
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def _with_texts_attached(argv: list[str]) -> list[str]:
    """Join `-e` to a tune like `-f440`, which argparse would take for a flag."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["-e"] and word.startswith("-"):
            words[-1] += word
        else:
            words.append(word)
    return words


def _die_of(number: signal.Signals) -> int:
    # A shell stops its loop or script only if the child really died of the signal.
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    return 128 + number
