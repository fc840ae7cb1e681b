"""`hres plan`: one plan from data files, with no broker."""

import argparse
import json
import sys
import time
from pathlib import Path

from hres.adapters.data_files import forecasts_over, read_series
from hres.adapters.plan_json import plan_document
from hres.adapters.plan_text import plan_csv, plan_table
from hres.cli.arguments import add_data_argument, parse_time
from hres.config import load_config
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
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the plant's config")
    add_data_argument(parser)
    parser.add_argument("--start", required=True, metavar="TIME", help="a date means local midnight")
    parser.add_argument("--hours", type=float, metavar="H", help="by default, up to the next local midnight")
    parser.add_argument("--format", choices=_FORMATS, default="table")


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    horizon = horizon_of(config.plant, parse_time(arguments.start, config.plant.zone, "--start"), arguments.hours)
    situation = Situation(horizon, forecasts_over(read_series(arguments.data, config), horizon))
    plan = make_plan(config.plant, situation, config.solver, stopwatch=time.perf_counter)
    sys.stdout.write(_FORMATS[arguments.format](plan))
    return EXIT_SHORTFALL if plan.shortfalls else 0


def horizon_of(plant: Plant, start_s: float, hours: float | None) -> Horizon:
    if hours is None:
        return plant.horizon(start_s, next_midnight_s(start_s, plant.zone))
    if not hours >= 1 / 60:
        raise InputError("--hours", f"{hours:g} is less than a minute", "Give the length of the plan, such as 24")
    if hours * 60 / plant.step_minutes > MAX_STEPS:
        cause = f"{hours:g} hours pass the limit of {MAX_STEPS:,} steps in one plan"
        raise InputError("--hours", cause, "Plan a shorter span, or use 'hres backtest'")
    return plant.horizon(start_s, start_s + round(hours * SECONDS_PER_HOUR))
