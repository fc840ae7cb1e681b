"""The daemon's memory over all its processes with the page open in Chromium, beside the same run without a page.

    python benchmarks/page_memory.py [--steps 96] [--config FILE --data FILE --start TIME]

Without a config it runs the demo's plant on synthetic series. Exits 1 above 150 MB.
"""

import argparse
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.daemon_memory import DEMO_CONFIG, LIMIT_MB, SAMPLE_S, alone_mb, forecast_payloads
from hres.adapters.data_files import read_series
from hres.adapters.plan_json import iso_time
from hres.cli.arguments import parse_time
from hres.config import load_config
from hres.simulation.synthetic import sample_series
from tests.support.daemon import open_rig
from tests.support.page import chromium, fetch, opened, serving

SPEED = 50_000


def sizes_mb(config, forecasts, clock, steps, browser):
    """With no library shared. Without a browser, the daemon serves nothing."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        rig = stack.enter_context(open_rig(folder, f"hres/{config.plant.name}"))
        rig.configure(config.document, mqtt={})
        rig.forecast(forecasts)
        if browser:
            daemon, url = stack.enter_context(serving(rig, clock, SPEED))
            page, troubles = opened(browser, url)
            page.locator("canvas").first.wait_for()
        else:
            daemon = rig.start(clock, SPEED)
        rig.wait("plan")
        samples = [alone_mb(daemon.pss_mb())]
        while len(daemon.events("step")) < steps:
            if daemon.process.poll() is not None:
                sys.exit(daemon.log)
            if browser and len(samples) % 25 == 0:
                fetch(url, "/metrics")
            samples.append(alone_mb(daemon.pss_mb()))
            time.sleep(SAMPLE_S)
        if browser and (page.is_visible("#lost") or troubles):
            sys.exit(f"the page did not keep up: {troubles}")
    return samples


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--config", type=Path, default=DEMO_CONFIG)
    parser.add_argument("--data", type=Path, nargs="+")
    parser.add_argument("--start", default="2026-04-14")
    parser.add_argument("--steps", type=int, default=96)
    options = parser.parse_args()
    config = load_config(options.config)
    plant, start_s = config.plant, parse_time(options.start, config.plant.zone, "--start")
    hours = 48 + options.steps * plant.step_minutes / 60
    horizon = plant.horizon(start_s, start_s + hours * 3600)
    series = read_series(options.data, config) if options.data else sample_series(horizon)
    run = config, forecast_payloads(plant, series, start_s, hours), iso_time(start_s, plant.zone), options.steps

    without = sizes_mb(*run, None)
    with chromium() as browser:
        watched = sizes_mb(*run, browser)
    print(f"{plant.name}: {len(plant.devices)} devices, {options.steps} steps back to back")
    print(f"{'MB of PSS, with no library shared':40}least  median  peak")
    for label, sizes in [("without --http", without), ("the page open, and /metrics scraped", watched)]:
        print(f"{label:40}{min(sizes):5.0f}{median(sizes):8.0f}{max(sizes):6.0f}")
    return int(max(watched) > LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main())
