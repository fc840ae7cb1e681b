"""Documents shaped like those of the forecast services, with made-up figures."""

import pytest

from hres.adapters.mapping.documents import series_from_document
from hres.adapters.mapping.wanted import Wanted
from hres.model import InputError
from tests.support.data_files import config_for, means, unix


def series_of(document, wanted="kW", **entry):
    return series_from_document(document, Wanted.of("x", config_for("x", wanted, **entry)), "some/topic")


def test_solcast_is_stamped_at_the_end_and_states_its_period():
    document = {"forecasts": [{"pv_estimate": 2.5, "period_end": "2026-06-01T10:30:00.0000000Z", "period": "PT30M"}]}
    series = series_of(document, preset="solcast")
    assert (series.starts_s[0], series.ends_s[0]) == (unix("2026-06-01T10:00Z"), unix("2026-06-01T10:30Z"))
    assert series.values.tolist() == [2.5]


def test_forecast_solar_gives_instants_in_watts_and_leaves_out_the_nights():
    day = {"07:30:00": 0, "08:00:00": 1000, "09:00:00": 3000, "10:00:00": 1000, "10:12:00": 0}
    watts = {f"2026-01-{date} {clock}": power for date in (10, 11) for clock, power in day.items()}
    document = {"result": {"watts": watts, "watt_hours_day": {"2026-01-10": 4350, "2026-01-11": 4350}}}
    hours = means(series_of(document, preset="forecast_solar"), "2026-01-10T00:00+01:00", 60, 48)
    assert hours == pytest.approx(([0] * 7 + [0.25, 2, 2, 0.1] + [0] * 13) * 2)


def test_open_meteo_has_its_own_offset_units_and_stamps():
    document = {
        "utc_offset_seconds": -18_000,
        "hourly_units": {"time": "iso8601", "wind_speed_10m": "km/h", "shortwave_radiation": "W/m²"},
        "hourly": {
            "time": ["2026-06-01T10:00", "2026-06-01T11:00"],
            "wind_speed_10m": [18, 36],
            "shortwave_radiation": [400, 600],
        },
    }
    assert means(series_of(document, "W/m²", column="shortwave_radiation"), "2026-06-01T14:00Z", 60, 2) == [400, 600]
    wind = series_of(document, "m/s", column="wind_speed_10m")
    assert means(wind, "2026-06-01T15:00Z", 60, 1) == pytest.approx([7.5])


def test_nord_pool_mixes_steps_and_areas():
    spans = [("10:00", "11:00", 80), ("11:00", "11:15", 40), ("11:15", "11:30", -10)]
    entries = [
        {
            "deliveryStart": f"2026-06-01T{a}:00Z",
            "deliveryEnd": f"2026-06-01T{b}:00Z",
            "entryPerArea": {"SE3": p, "FI": 1},
        }
        for a, b, p in spans
    ]
    series = series_of({"multiAreaEntries": entries}, "per kWh", preset="nord_pool", column="SE3")
    assert means(series, "2026-06-01T10:30Z", 15, 4) == pytest.approx([0.08, 0.08, 0.04, -0.01])
    with pytest.raises(InputError, match=r"several columns.*SE3.*FI"):
        series_of({"multiAreaEntries": entries}, "per kWh", preset="nord_pool")


def test_awattar_counts_milliseconds():
    start_ms = int(unix("2026-06-01T10:00Z")) * 1000
    entry = {"start_timestamp": start_ms, "end_timestamp": start_ms + 3_600_000, "marketprice": 95, "unit": "Eur/MWh"}
    assert means(series_of({"data": [entry]}, "per kWh", preset="awattar"), "2026-06-01T10:00Z", 60, 1) == [0.095]


@pytest.mark.parametrize("published", [True, False])
def test_tibber_joins_today_and_tomorrow(published):
    def prices(day, hours):
        return [{"startsAt": f"2026-06-{day}T{hour:02}:00:00.000+02:00", "total": hour / 100} for hour in hours]

    info = {"today": prices("01", (22, 23)), "tomorrow": prices("02", (0, 1)) if published else []}
    info["current"] = info["today"][0]
    document = {"data": {"viewer": {"homes": [{"currentSubscription": {"priceInfo": info}}]}}}
    series = series_of(document, "per kWh", preset="tibber")
    assert series.values.tolist() == [0.22, 0.23, 0, 0.01][: 4 if published else 2]
    assert series.ends_s[-1] == unix("2026-06-02T02:00+02:00" if published else "2026-06-02T00:00+02:00")


def test_a_path_chooses_among_tables():
    def table(value):
        return [{"start": "2026-06-01T10:00Z", "end": "2026-06-01T11:00Z", "value": value}]

    document = {"sites": [{"id": "a", "rows": table(1)}, {"id": "b", "rows": table(2)}]}
    assert series_of(document, path="sites[?id=='b'].rows | [0]").values.tolist() == [2]
    with pytest.raises(InputError, match="file, sheet or path"):
        series_of(document, column="value")
    with pytest.raises(InputError, match=r"some/topic.*no table"):
        series_of(document, path="absent")
