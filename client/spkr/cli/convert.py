"""Write a tune in another form.

examples:
  spkr convert --to json -e 'o3 cde'
"""

import json
from argparse import ArgumentParser, Namespace

from spkr.cli import source
from spkr.sounds import as_tones


def add_arguments(parser: ArgumentParser) -> None:
    source.add_arguments(parser)
    parser.add_argument("--to", required=True, choices=["json"], help="the form to write")


def run(arguments: Namespace) -> None:
    tones = as_tones(source.load(arguments).sounds())
    print(json.dumps([[round(hz, 6), round(seconds * 1000, 6)] for hz, seconds in tones]))
