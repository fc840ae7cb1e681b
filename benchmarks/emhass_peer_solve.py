"""EMHASS's side of emhass_peer.py. It runs in EMHASS's own environment: a problem file in, setpoints out as JSON."""

import asyncio
import json
import logging
import sys
import time
from pathlib import Path

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

W_PER_KW = 1000


def settings_of(problem):
    """The same plant in EMHASS's keys. Its discharge limit is at the cells, ours at the terminals."""
    config, step_minutes = problem["config"], problem["config"]["horizon"]["step_minutes"]
    store, job = config["devices"]["battery"], config["devices"]["job"]
    opens, closes = (int(clock[:2]) * 60 // step_minutes for clock in job["window"])
    return {
        "optimization_time_step": step_minutes,
        "maximum_power_from_grid": W_PER_KW * config["grid"]["import_limit_kw"],
        "maximum_power_to_grid": W_PER_KW * config["grid"]["export_limit_kw"],
        "set_use_pv": True,
        "compute_curtailment": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "battery_nominal_energy_capacity": W_PER_KW * store["capacity_kwh"],
        "battery_charge_power_max": W_PER_KW * store["charge_kw"],
        "battery_discharge_power_max": W_PER_KW * store["discharge_kw"] / store["discharge_efficiency"],
        "battery_charge_efficiency": store["charge_efficiency"],
        "battery_discharge_efficiency": store["discharge_efficiency"],
        "battery_minimum_state_of_charge": store["min_soc"],
        "battery_maximum_state_of_charge": store["max_soc"],
        "number_of_deferrable_loads": 1,
        "nominal_power_of_deferrable_loads": [W_PER_KW * job["profile_kw"][0]],
        "operating_hours_of_each_deferrable_load": [job["profile_step_minutes"] / 60],
        "start_timesteps_of_each_deferrable_load": [opens],
        "end_timesteps_of_each_deferrable_load": [closes],
        "treat_deferrable_load_as_semi_cont": [True],
        "set_deferrable_load_single_constant": [True],
    }


def sections_of(settings, paths, logger):
    defaults = json.loads((paths["root_path"] / "data" / "config_defaults.json").read_text())
    for key, value in defaults.items():
        if isinstance(value, list) and len(value) == defaults["number_of_deferrable_loads"] and "sensor" not in key:
            defaults[key] = value[:1]
    params = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, defaults | settings, logger))
    return utils.get_yaml_parse(params, logger)


def setpoints_of(result, problem):
    devices, pv_kw = problem["config"]["devices"], np.array(problem["forecasts"]["pv_kw"])
    battery_kw, curtailed_kw, job_kw = (
        result[column].to_numpy() / W_PER_KW for column in ("P_batt", "P_PV_curtailment", "P_deferrable0")
    )
    full_kw = np.where(battery_kw > 0, devices["battery"]["discharge_kw"], devices["battery"]["charge_kw"])
    return {
        "battery": (battery_kw / full_kw).round(6).tolist(),
        "roof": (1 - curtailed_kw / np.where(pv_kw > 0, pv_kw, 1)).round(6).tolist(),
        "job": (job_kw / devices["job"]["profile_kw"][0]).round(4).tolist(),
    }


def main():
    problem, logger = json.loads(Path(sys.argv[1]).read_text()), logging.getLogger("emhass")
    root = Path(emhass.__file__).parent
    paths = {"root_path": root, "associations_path": root / "data" / "associations.csv"}
    sections = sections_of(settings_of(problem) | json.loads(sys.argv[2]), paths, logger)
    table = pd.DataFrame(problem["forecasts"], index=pd.to_datetime(problem["starts_s"], unit="s", utc=True))
    store = problem["config"]["devices"]["battery"]
    began = time.perf_counter()
    optimiser = Optimization(*sections, "buy_price", "sell_price", "profit", paths, logger, num_timesteps=len(table))
    result = optimiser.perform_dayahead_forecast_optim(
        table, W_PER_KW * table["pv_kw"], W_PER_KW * table["load_kw"], store["initial_soc"], store["final_soc"]
    )
    seconds = time.perf_counter() - began
    print(json.dumps({"seconds": seconds, "setpoints": setpoints_of(result, problem)}))


if __name__ == "__main__":
    main()
