"""Print a script that lets a shell complete spkr's commands, flags and file names.

examples:
  source <(spkr completion bash)
  spkr completion zsh > ~/.zfunc/_spkr          with ~/.zfunc in your fpath
  spkr completion fish > ~/.config/fish/completions/spkr.fish
"""

import sys
from argparse import ArgumentParser, Namespace, _SubParsersAction

from spkr.cli.commands import build_parser

SHELLS = ("bash", "zsh", "fish")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("shell", choices=SHELLS, help="the shell to write it for")


def run(arguments: Namespace) -> None:
    sys.stdout.write(script(arguments.shell))


def script(shell: str) -> str:
    """The text of the completion script for one of `SHELLS`."""
    import shtab  # slow to load, and `spkr --help` loads this module

    parser = build_parser()
    _mark_files(parser, shtab.FILE)
    return shtab.complete(parser, shell).rstrip("\n") + "\n"


def _mark_files(parser: ArgumentParser, mark: object) -> None:
    for action in parser._actions:
        if getattr(action, "names_a_file", False):
            action.complete = mark  # type: ignore[attr-defined]
        if isinstance(action, _SubParsersAction):
            for command in action.choices.values():
                _mark_files(command, mark)
