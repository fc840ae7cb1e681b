"""`hres init`: a commented config, or a workbook, to start from."""

import argparse
import shlex
import sys
import time
from pathlib import Path

import numpy as np

from hres.cli.arguments import DEFAULT_CONFIG
from hres.cli.files import is_workbook, write_new
from hres.config import parse_config
from hres.config.templates import DEFAULT_TEMPLATE, purpose, templates
from hres.model.arrays import Array
from hres.model.errors import InputError
from hres.model.horizon import Horizon, next_midnight_s
from hres.model.plant import Plant

DEFAULT_WORKBOOK = Path("plant.xlsx")
_SERIES_NOTE = "These series are made up. Replace them with yours: local times, each the start of its period."
_SAMPLE_CONNECTION_KW = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    known = templates()
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "templates:\n" + "\n".join(f"  {name:16}{purpose(text)}" for name, text in known.items())
    add = parser.add_argument
    add("file", type=Path, nargs="?", metavar="FILE", help=f"by default {DEFAULT_CONFIG}, or {DEFAULT_WORKBOOK}")
    add("--template", choices=known, default=DEFAULT_TEMPLATE, metavar="NAME", help="by default %(default)s")
    add("--workbook", action="store_true", help="write an Excel workbook with the plant and a day of its series")
    add("--force", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> int:
    path = arguments.file or (DEFAULT_WORKBOOK if arguments.workbook else DEFAULT_CONFIG)
    if arguments.workbook and not is_workbook(path):
        raise InputError(str(path), "a workbook's name should end in .xlsx", "Rename it")
    template = templates()[arguments.template]
    write_new(path, _workbook(template, path) if is_workbook(path) else template.encode(), replace=arguments.force)
    following = f"hres {'plan' if is_workbook(path) else 'check'} {shlex.quote(str(path))}"
    print(f"Wrote {path}. Put in your time zone and your own figures, then run: {following}", file=sys.stderr)
    return 0


def _workbook(template: str, path: Path) -> bytes:
    from hres.adapters.data_files.spreadsheet import excel_extra

    with excel_extra(str(path)):
        from hres.adapters.workbook.plant import plant_workbook

    config = parse_config(template)
    tomorrow_s = next_midnight_s(time.time(), config.plant.zone)
    horizon = config.plant.horizon(tomorrow_s, next_midnight_s(tomorrow_s, config.plant.zone))
    return plant_workbook(config, horizon, _made_up_series(config.plant, horizon), _SERIES_NOTE)


def _made_up_series(plant: Plant, horizon: Horizon) -> dict[str, Array]:
    """The demo's series, with powers scaled down to a small connection. Any other power is like its load."""
    from hres.simulation.synthetic import sample_series

    samples = {name: series.values for name, series in sample_series(horizon).items()}
    limit_kw = plant.grid.import_limit_kw
    size = min(limit_kw / _SAMPLE_CONNECTION_KW, 1) if isinstance(limit_kw, float) and limit_kw else 1
    made_up = {}
    for name, uses in plant.series_uses.items():
        wanted = next(iter(uses.values())).input
        if wanted.unit == "kW":
            made_up[name] = (samples.get(name, samples["load_kw"]) * size).round(2)
        else:
            made_up[name] = samples.get(name, np.ones(horizon.steps)).clip(wanted.lowest, wanted.highest)
    return made_up
