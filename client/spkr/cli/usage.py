"""Argument parsing as both `spkr` and `spkrd` do it."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from spkr.errors import inert, quoted


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {inert(message)}; see `{self.prog} --help`\n")


def number(low: float, high: float, kind: type[float] = float) -> Callable[[str], float]:
    """An argument type: a number from `low` to `high`."""

    def convert(text: str) -> float:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not {what} from {low} to {high}")

    return convert


def completes_files(action: argparse.Action) -> None:
    """Have shell completion offer file names for this argument."""
    action.names_a_file = True  # type: ignore[attr-defined]
