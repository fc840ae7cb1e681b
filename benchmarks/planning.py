"""Replanning beside planning from cold, and a large plant beside a small one on the same day.

    python benchmarks/planning.py [--suite FILE] [--days 1] [--repeats 1] [--only replanning|district]

The suite lists each day's `config`, `data`, `day`, `best_cost` and `turnover`.
Aims: a replan in a third of the time; `district` within 0.5 % in at most 10 times the time of `trigeneration`.
"""

import argparse
import json
import statistics
from functools import partial
from itertools import groupby
from pathlib import Path

import yaml
from measuring import SHARED, case_from_files, output_of, plan_command, print_table, timed

from tests.support.checker import faults_of
from tests.support.generated import with_noise

NOISE = 0.01


def files_of(entry, folder):
    return folder / entry["config"], folder / entry["data"], entry["day"]


def replan(entry, folder, repeats):
    """The seconds from cold and from warm, what the warm plan costs more, and whether it is valid."""
    case = case_from_files(*files_of(entry, folder))
    warm_start, changed = case.plan().warm_start, with_noise(case, NOISE, seed=0)
    cold, cold_s = timed(changed.plan, repeats)
    warm, warm_s = timed(partial(changed.plan, warm_start=warm_start), repeats)
    valid = not (warm.shortfalls or warm.solver.trouble or faults_of(changed, warm))
    return cold_s, warm_s, (warm.total_cost - cold.total_cost) / entry["turnover"], valid


def replanning_rows(suite, folder, days, repeats):
    for config, entries in groupby(suite, lambda entry: entry["config"]):
        cold_s, warm_s, extras, valid = zip(*(replan(one, folder, repeats) for one in [*entries][:days]), strict=True)
        shares = [warm / cold for warm, cold in zip(warm_s, cold_s, strict=True)]
        medians = map(statistics.median, (cold_s, warm_s, shares))
        yield Path(config).stem, f"{sum(valid)} of {len(valid)}", *medians, max(shares), max(extras)


def district_rows(suite, folder, days, repeats):
    small = {entry["day"]: entry for entry in suite if entry["config"] == "trigeneration.yaml"}
    for large in [entry for entry in suite if entry["config"] == "district.yaml"][:days]:
        small_s = None
        for entry in (small[large["day"]], large):
            case = case_from_files(*files_of(entry, folder))
            plan, plan_s = timed(case.plan, repeats)
            printed, process_s = timed(partial(output_of, *plan_command(*files_of(entry, folder))), repeats)
            valid = json.loads(printed)["status"] == "ok" and not faults_of(case, plan)
            gap, small_s = (plan.total_cost - entry["best_cost"]) / entry["turnover"], small_s or plan_s
            yield (
                *(entry["day"], case.plant.name, len(case.plant.devices), "yes" if valid else "NO"),
                *(gap, plan_s, plan_s / small_s, process_s),
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--suite", type=Path, default=SHARED / "cases" / "suite.yaml")
    parser.add_argument("--days", type=int, help="of each plant; by default all")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=["replanning", "district"])
    arguments = parser.parse_args()
    work = yaml.safe_load(arguments.suite.read_text()), arguments.suite.parent, arguments.days, arguments.repeats
    if arguments.only != "district":
        times = {"cold s": ".3f", "warm s": ".3f", "warm / cold": ".2f", "at worst": ".2f"}
        columns = {"plant": "", "valid": "", **times, "warm dearer by, at worst": "+.2%"}
        print_table(f"Replanning after {NOISE:.0%} of noise: medians over the days", columns, replanning_rows(*work))
    if arguments.only != "replanning":
        times = {"plan s": ".3f", "times trigeneration": ".1f", "process s": ".2f"}
        columns = {"day": "", "plant": "", "devices": "d", "valid": "", "gap": "+.2%", **times}
        print_table("District beside trigeneration", columns, district_rows(*work))


if __name__ == "__main__":
    main()
