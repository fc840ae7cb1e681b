"""`hres schema`: the config's JSON Schema, for completion and checks in editors."""

import argparse
import json
from pathlib import Path

from hres.config.plugins import find_plugins
from hres.config.schema import config_schema


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugins", type=Path, nargs="+", default=[], metavar="PATH", help="folders and .py files with your own types"
    )


def run(arguments: argparse.Namespace) -> int:
    print(json.dumps(config_schema(find_plugins(arguments.plugins)), indent=2))
    return 0
