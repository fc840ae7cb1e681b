"""`hres plan`: one plan from data files, with no broker."""

import argparse
import json
import sys
import time
from itertools import chain, count
from pathlib import Path

from hres.adapters.data_files import forecasts_over, gap_notes, read_series
from hres.adapters.data_files.spreadsheet import excel_extra
from hres.adapters.plan_json import plan_document
from hres.adapters.plan_text import plan_csv, plan_table
from hres.cli.arguments import add_data_argument, parse_time
from hres.cli.files import is_workbook, open_config, write_new
from hres.config import Config
from hres.model.errors import InputError
from hres.model.horizon import SECONDS_PER_HOUR, Horizon, next_midnight_s
from hres.model.plant import Plant
from hres.planning.plan import Plan
from hres.planning.planner import make_plan
from hres.planning.situation import Situation

MAX_STEPS = 366 * 96
EXIT_SHORTFALL = 1


def _plan_json(plan: Plan) -> str:
    return json.dumps(plan_document(plan)) + "\n"


_FORMATS = {"table": plan_table, "json": _plan_json, "csv": plan_csv}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="the plant's config, or a workbook with the plant and its series")
    add_data_argument(parser)
    add("--start", metavar="TIME", help="a date means local midnight; a workbook's plan starts with its series")
    add("--hours", type=float, metavar="H", help="by default, up to the next local midnight")
    add("--format", choices=_FORMATS, default="table", help="of what is printed; by default table")
    add("--workbook", type=Path, metavar="FILE", help="also write the plan, with charts, to a new Excel workbook")
    add("--force", action="store_true", help="replace that file if it exists")


def run(arguments: argparse.Namespace) -> int:
    config = open_config(arguments.config)
    workbook = _workbook_path(arguments)
    plan = make_plan(config.plant, _situation(arguments, config), config.solver, stopwatch=time.perf_counter)
    if workbook:
        _write_workbook(plan, workbook, replace=arguments.force)
    sys.stdout.write(_FORMATS[arguments.format](plan))
    return EXIT_SHORTFALL if plan.shortfalls else 0


def _situation(arguments: argparse.Namespace, config: Config) -> Situation:
    own_data = [arguments.config] if is_workbook(arguments.config) and not arguments.data else []
    start_s = None if arguments.start is None else parse_time(arguments.start, config.plant.zone, "--start")
    series = read_series(arguments.data or own_data, config)
    if start_s is None:
        if not (own_data and series):
            raise InputError("--start", "is missing", "Say when the plan starts, as in --start 2026-03-29")
        start_s = max(float(one.starts_s[0]) for one in series.values())
    horizon = horizon_of(config.plant, start_s, arguments.hours)
    forecasts = forecasts_over(series, horizon)
    for note in gap_notes(series, horizon):
        print(f"hres: {note}", file=sys.stderr)
    return Situation(horizon, forecasts)


def _workbook_path(arguments: argparse.Namespace) -> Path | None:
    """A plant in a workbook gets its plan in another beside it, under a name that is free."""
    config: Path = arguments.config
    chosen: Path | None = arguments.workbook
    if chosen is None:
        endings = chain(["-plan"], (f"-plan-{number}" for number in count(2)))
        paths = (config.with_name(f"{config.stem}{ending}.xlsx") for ending in endings)
        return next(path for path in paths if not path.exists()) if is_workbook(config) else None
    if chosen.resolve() in [path.resolve() for path in (config, *arguments.data)]:
        raise InputError("--workbook", f"{chosen} is one of the inputs", "Name a new file")
    if chosen.suffix.lower() != ".xlsx":
        raise InputError("--workbook", f"{chosen} should end in .xlsx", "Rename it")
    return chosen


def _write_workbook(plan: Plan, path: Path, *, replace: bool) -> None:
    with excel_extra(str(path)):
        from hres.adapters.workbook.results import plan_workbook

    write_new(path, plan_workbook(plan), replace=replace)
    print(f"Wrote {path}", file=sys.stderr)


def horizon_of(plant: Plant, start_s: float, hours: float | None) -> Horizon:
    if hours is None:
        return plant.horizon(start_s, next_midnight_s(start_s, plant.zone))
    if not hours >= 1 / 60:
        raise InputError("--hours", f"{hours:g} is less than a minute", "Give the length of the plan, such as 24")
    if hours * 60 / plant.step_minutes > MAX_STEPS:
        cause = f"{hours:g} hours pass the limit of {MAX_STEPS:,} steps in one plan"
        raise InputError("--hours", cause, "Plan a shorter span, or use 'hres backtest'")
    return plant.horizon(start_s, start_s + round(hours * SECONDS_PER_HOUR))
