"""PV, a battery and one job, planned by hres and by EMHASS. Aim: no dearer, in a third of the time.

    python benchmarks/emhass_peer.py [--data FILE] [--days DATE ...] [--repeats 3] [--environment FOLDER]

The data has pv_kw, load_kw, buy_price and sell_price. EMHASS is installed into its own environment on first use.
Both get one day of the same problem in a fresh process, and both sets of setpoints are billed by the tests' checker.
The plan's seconds run from validated inputs to the result. EMHASS runs with its default 1 % gap, and with none.
The battery starts and ends at the bottom of its band. EMHASS must end exactly there, while hres may end above,
which pays when the day ends at negative prices.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import yaml
from measuring import SHARED, case_from_files, output_of, plan_command, print_table, timed

from tests.support.checker import Replay
from tests.support.plants import battery, config_of, load, market, pv

EMHASS = "emhass==0.18.7"
DAYS = ["2025-11-12", "2026-01-14", "2026-03-18", "2026-04-26", "2026-05-01", "2026-07-08"]
SIZE = {"capacity_kwh": 150, "charge_kw": 60, "discharge_kw": 60}
BAND = {"min_soc": 0.1, "max_soc": 0.95, "initial_soc": 0.1, "final_soc": 0.1}
CONFIG = config_of(
    {
        "site": load(),
        "roof": pv(),
        "battery": battery(**SIZE, **BAND, charge_efficiency=0.95, discharge_efficiency=0.95),
        "job": {"type": "deferrable_load", "profile_kw": [25], "profile_step_minutes": 120, "cycles": 1}
        | {"window": ["06:00", "20:00"]},
    },
    timezone="Europe/Berlin",
    grid={"import_limit_kw": 150, "export_limit_kw": 100},
    tariff=market("buy_price", "sell_price"),
)


def emhass_python(folder):
    python, installed = folder / "bin" / "python", folder / EMHASS
    if not installed.exists():
        if uv := shutil.which("uv"):
            make, install = (
                [uv, "venv", "--allow-existing", "-p", sys.executable],
                [uv, "pip", "install", "-p", python],
            )
        else:
            make, install = [sys.executable, "-m", "venv"], [python, "-m", "pip", "install"]
        subprocess.run([*make, folder], check=True, stdout=sys.stderr)
        subprocess.run([*install, EMHASS], check=True, stdout=sys.stderr)
        installed.touch()
    return python


def run_hres(*files):
    plan = json.loads(output_of(*plan_command(*files)))
    setpoints = {name: shown["setpoint"] for name, shown in plan["devices"].items() if "setpoint" in shown}
    return {"seconds": plan["solver"]["seconds"], "setpoints": setpoints}


def run_emhass(python, problem_path, **settings):
    script = Path(__file__).with_name("emhass_peer_solve.py")
    return json.loads(output_of(python, script, problem_path, json.dumps(settings)))


def write_day(case, folder):
    """One day's series for each side, so that neither spends its time reading a year."""
    horizon, forecasts = case.situation.horizon, {k: v.tolist() for k, v in case.situation.forecasts.items()}
    problem = {"config": CONFIG, "starts_s": horizon.edges_s[:-1].tolist(), "forecasts": forecasts}
    (folder / "day.json").write_text(json.dumps(problem))
    lines = [["time", *forecasts], *zip((time.isoformat() for time in horizon.times), *forecasts.values(), strict=True)]
    (folder / "day.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


def rows(arguments, python, folder):
    (folder / "plant.yaml").write_text(yaml.safe_dump(CONFIG))
    for day in arguments.days:
        case = case_from_files(folder / "plant.yaml", arguments.data, day)
        write_day(case, folder)
        planners = {
            "hres": partial(run_hres, folder / "plant.yaml", folder / "day.csv", day),
            "EMHASS": partial(run_emhass, python, folder / "day.json"),
            "EMHASS, no gap": partial(run_emhass, python, folder / "day.json", lp_solver_mip_rel_gap=0),
        }
        if day == arguments.days[0]:  # Untimed, so that both have their bytecode.
            planners["hres"]()
            planners["EMHASS"]()
        ours = None
        for name, run in planners.items():
            results, process_s = zip(*(timed(run, 1) for _ in range(arguments.repeats)), strict=True)
            seconds = statistics.median(result["seconds"] for result in results), statistics.median(process_s)
            replay, ours = Replay(case, results[-1]["setpoints"]), ours or seconds
            valid = f"NO: {replay.faults[0]}" if replay.faults else "yes"
            yield day, name, valid, replay.cost, seconds[0], seconds[0] / ours[0], seconds[1], seconds[1] / ours[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=SHARED / "data" / "solar.csv")
    parser.add_argument("--days", nargs="+", default=DAYS, metavar="DATE", help="without a change of the clocks")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--environment", type=Path, default=Path.home() / ".cache" / "hres-benchmarks" / "emhass")
    arguments = parser.parse_args()
    python = emhass_python(arguments.environment)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(arguments.environment.absolute() / "bytecode")
    columns = {"day": "", "planner": "", "valid": "", "cost": ".3f", "plan s": ".3f", "times our plan": ".1f"}
    columns |= {"process s": ".2f", "times our process": ".1f"}
    with tempfile.TemporaryDirectory() as folder:
        print_table(f"Beside {EMHASS}", columns, rows(arguments, python, Path(folder)))


if __name__ == "__main__":
    main()
