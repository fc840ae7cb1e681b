import json
from pathlib import Path

import pytest

from hres.cli import main
from tests.support.plants import STAND_ALONE, config_of, generator, load

DEVICES = {"house": load(), "engine": generator(start_cost=1, min_load=0.5)}
FILES = ["config.yaml", "--data", "data.csv"]
PLAN = ["plan", *FILES, "--start", "2026-01-14T18:00", "--request", "request.json"]
FLEXIBILITY = ["flexibility", *FILES, "--from", "2026-01-14T20:00", "--to", "2026-01-14T22:00"]
REQUEST = {
    "id": "evening",
    "start": "2026-01-14T20:00",
    "end": "2026-01-14T22:00",
    "delta_export_kw": 10,
    "price": 0.5,
    "shortfall_price": 1,
}


@pytest.fixture(autouse=True)
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("config.yaml").write_text(json.dumps(config_of(DEVICES)))
    rows = (f"2026-01-{day}T{hour:02}:00,4\n" for day in (14, 15) for hour in range(24))
    Path("data.csv").write_text("time,load_kw\n" + "".join(rows))


def planned(capsys, *options, encoding="utf-8", **changes):
    Path("request.json").write_text(json.dumps(REQUEST | changes), encoding)
    assert main([*PLAN, *options]) == 0
    return capsys.readouterr()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_plan_comes_with_both_costs_and_its_bill_by_device(capsys, encoding):
    plan = json.loads(planned(capsys, "--format", "json", encoding=encoding).out)
    assert plan["dispatch"] == {
        "id": "evening",
        "accepted": True,
        "cost_if_accepted": 2.4,
        "cost_if_refused": 6.0,
        "reason": "accepting saves 3.60",
    }
    bill = {name: {item: cost for item, cost in own.items() if cost} for name, own in plan["cost_by_device"].items()}
    assert bill["engine"] == {"fuel": 8, "starts": 1}
    assert bill["grid"] == {"purchases": 4, "sales": -0.6, "dispatch": -10}
    assert plan["cost"]["total"] == 2.4


def test_the_table_shows_both_bills(capsys):
    lines = [line.split() for line in planned(capsys, price=0.1).out.splitlines()]
    assert ["fuel", "0.00", "8.00", "+8.00"] in lines
    assert ["total", "6.00", "10.40", "+4.40"] in lines
    assert " ".join(lines[-1]) == "Request evening is refused: accepting costs 4.40 more."


def test_csv_stays_csv(capsys):
    printed = planned(capsys, "--format", "csv")
    assert len(printed.out.splitlines()) == 1 + 24
    assert "is accepted" in printed.err


@pytest.mark.parametrize(
    ("day", "reason", "end"),
    [("13", "it is past", "15"), ("15", "accepting saves", "16"), ("16", "beyond the forecasts", "15")],
)
def test_a_request_on_another_day(capsys, day, reason, end):
    window = {"start": f"2026-01-{day}T20:00", "end": f"2026-01-{day}T22:00"}
    plan = json.loads(planned(capsys, "--format", "json", **window).out)
    assert reason in plan["dispatch"]["reason"]
    assert plan["end"] == f"2026-01-{end}T00:00:00+01:00"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "it should be {"),
        ("{}", '"id" is missing'),
        ({"id": None}, "id should be"),
        ({"id": 2**60}, "id should be"),
        ({"end": "2026-01-14T20:00"}, "end should be after"),
        ({"start": "soon"}, "start should be a time"),
        ({"end": "2026-10-25T02:30"}, "needs an offset"),
        ({"price": float("nan")}, "price should be a number"),
        ({"delta_export_kw": True}, "delta_export_kw should be a number"),
        ({"delta_export_kw": 1e300}, "delta_export_kw should be within"),
        ({"shortfall_price": -1}, "should not be negative"),
    ],
)
def test_a_malformed_request_is_bad_input(capsys, content, cause):
    Path("request.json").write_text(content if isinstance(content, str) else json.dumps(REQUEST | content))
    assert main(PLAN) == 2
    assert cause in capsys.readouterr().err


def test_flexibility_as_json_and_as_a_table(capsys):
    assert main([*FLEXIBILITY, "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["more"]["max_kw"], found["less"]) == (10, {"max_kw": 0, "offers": []})
    assert found["more"]["offers"][-1] == {"delta_export_kw": 10, "extra_cost": 6.4, "break_even_price": 0.32}
    assert main(FLEXIBILITY) == 0
    assert ["+10.0", "6.40", "0.3200"] in [line.split() for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--to", "2026-01-14T19:00"], "is not after --from"),
        (["--to", "2062-01-14T22:00"], "more than 168 hours"),
        (["--to", "2026-01-17"], "load_kw"),
        (["--start", "2026-01-14T21:00"], "is after --from"),
        (["--hours", "3"], "would end before the window"),
    ],
)
def test_a_wrong_window_is_bad_input(capsys, options, cause):
    assert main([*FLEXIBILITY, *options]) == 2
    assert cause in capsys.readouterr().err


def test_an_island_has_no_flexibility_to_offer(capsys):
    Path("config.yaml").write_text(json.dumps(config_of(DEVICES, grid=STAND_ALONE)))
    assert main(FLEXIBILITY) == 2
    assert "does not trade" in capsys.readouterr().err
