"""Files as their sources give them. The expected figures come from plain string handling, written for each file."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from hres.model import InputError
from tests.support.data_files import means, read_one, unix

FOLDER = Path(__file__).parents[3] / "shared/data/as-saved"
SMARD, AEW, OUESSANT = "smard_2024_q1.csv", "aew_meter_2019_q1.csv", "ouessant_title_row.csv"
PVGIS, OPEN_METEO = "pvgis_hourly.csv", "openmeteo_forecast.json"
SOLCAST, ENERGY_CHARTS = "solcast_forecast.json", "energy_charts_2025-10-26.json"


def text_of(name):
    return (FOLDER / name).read_text(encoding="utf-8-sig")


def rows_of(name, separator=","):
    return [line.split(separator) for line in text_of(name).splitlines() if line[:1].isdigit()]


def assert_periods(series, start, minutes, values):
    edges_s = unix(start) + 60 * minutes * np.arange(len(values) + 1)
    assert (series.starts_s.tolist(), series.ends_s.tolist()) == (edges_s[:-1].tolist(), edges_s[1:].tolist())
    assert series.values == pytest.approx(values, abs=1e-12)


def test_every_file_has_its_test():
    assert {path.name for path in FOLDER.iterdir()} == {SMARD, AEW, OUESSANT, PVGIS, OPEN_METEO, SOLCAST, ENERGY_CHARTS}


@pytest.mark.parametrize(
    ("column", "index"), [("Deutschland/Luxemburg", 2), ("Österreich", 10), ("Italien (Nord)", 16)]
)
def test_smard(column, index):
    series = read_one(FOLDER / SMARD, "price", "per kWh", zone="Europe/Berlin", column=column)
    prices = [float(row[index].replace(",", ".")) / 1000 for row in rows_of(SMARD, ";")]
    assert_periods(series, "2024-01-01T00:00+01:00", 60, prices)
    assert series.ends_s[-1] == unix("2024-04-05T20:00+02:00")


def test_smard_column_of_dashes():
    with pytest.raises(InputError, match="has no values"):
        read_one(FOLDER / SMARD, "price", "per kWh", column="DE/AT/LU")


def test_aew():
    keys = {"zone": "Europe/Zurich", "column": "Overall_Consumption_Calc_kW"}
    with pytest.raises(InputError, match=r"line 8554.*stamps: end"):
        read_one(FOLDER / AEW, **keys)
    series = read_one(FOLDER / AEW, stamps="end", **keys)
    assert_periods(series, "2018-12-31T23:45+01:00", 15, [float(row[4]) for row in rows_of(AEW)])
    assert series.ends_s[-1] == unix("2019-04-04T18:30+02:00")


def test_ouessant():
    series = read_one(FOLDER / OUESSANT, column="Load", timezone="UTC")
    assert_periods(series, "2016-01-01T00:00Z", 60, [float(row[1]) for row in rows_of(OUESSANT)])


def test_pvgis():
    series = read_one(FOLDER / PVGIS, "sun", "W/m²", column=["Gb(i)", "Gd(i)", "Gr(i)"])
    instants = [sum(map(float, row[1:4])) for row in rows_of(PVGIS)]
    assert means(series, "2016-01-01T00:10Z", 60, 13) == pytest.approx([(a + b) / 2 for a, b in pairwise(instants)])


def test_open_meteo():
    hourly = json.loads(text_of(OPEN_METEO))["hourly"]
    sun = read_one(FOLDER / OPEN_METEO, "sun", "W/m²", zone="UTC", column="shortwave_radiation")
    assert_periods(sun, "2026-03-01T23:00+01:00", 60, hourly["shortwave_radiation"])
    wind = read_one(FOLDER / OPEN_METEO, "wind", "m/s", zone="UTC", column="wind_speed_10m")
    expected = [(a + b) / 2 / 3.6 for a, b in pairwise(hourly["wind_speed_10m"])]
    assert means(wind, "2026-03-02T00:00+01:00", 60, len(expected)) == pytest.approx(expected)


def test_solcast():
    powers_kw = [entry["pv_estimate"] for entry in json.loads(text_of(SOLCAST))["forecasts"]]
    assert_periods(read_one(FOLDER / SOLCAST, preset="solcast"), "2024-12-26T17:00Z", 30, powers_kw)


def test_energy_charts():
    series = read_one(FOLDER / ENERGY_CHARTS, "price", "per kWh")
    prices = [price / 1000 for price in json.loads(text_of(ENERGY_CHARTS))["price"]]
    assert_periods(series, "2025-10-26T00:00+02:00", 15, prices)
    assert (len(series), series.ends_s[-1]) == (100, unix("2025-10-27T00:00+01:00"))
