from datetime import date
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from hres.model.horizon import Horizon, midnight_s, next_midnight_s, step_end_s, step_start_s
from tests.support.billing import ROME, at


@pytest.mark.parametrize(
    ("zone", "day", "steps"),
    [
        ("Europe/Rome", date(2026, 3, 29), 92),
        ("Europe/Rome", date(2026, 6, 10), 96),
        ("Europe/Rome", date(2026, 10, 25), 100),
        ("America/Santiago", date(2024, 9, 8), 92),  # It has no 00:00.
        ("Australia/Lord_Howe", date(2024, 4, 7), 98),
    ],
)
def test_a_local_day_has_as_many_steps_as_its_clock(zone, day, steps):
    start_s = midnight_s(day, ZoneInfo(zone))
    horizon = Horizon.between(start_s, next_midnight_s(start_s, ZoneInfo(zone)), 15, ZoneInfo(zone))
    assert horizon.hours.tolist() == [0.25] * steps
    assert set(horizon.days) == {day.toordinal()}


def test_the_repeated_hour_keeps_both_offsets():
    horizon = Horizon.between(at("2026-10-25T01:00"), at("2026-10-25T04:00"), 60, ROME)
    assert [f"{time:%H%z}" for time in horizon.times] == ["01+0200", "02+0200", "02+0100", "03+0100"]


def test_the_first_and_last_steps_may_be_short():
    horizon = Horizon.between(at("2026-06-10T23:37"), at("2026-06-11T00:20"), 15, ROME)
    assert horizon.hours * 60 == approx([8, 15, 15, 5])
    assert (horizon.days - horizon.days[0]).tolist() == [0, 0, 1, 1]
    assert horizon.part(1, 3).hours * 60 == approx([15, 15])
    assert [horizon.step_at(horizon.start_s + s) for s in (-1, 0, 479, 480, 43 * 60)] == [-1, 0, 0, 1, 4]


def test_steps_count_from_local_midnight():
    kathmandu = ZoneInfo("Asia/Kathmandu")
    day_s = midnight_s(date(2026, 6, 10), kathmandu)
    assert step_start_s(day_s + 3700, 60, kathmandu) == day_s + 3600
    assert step_end_s(day_s + 3600, 60, kathmandu) == day_s + 7200


def test_minutes_round_up_to_whole_steps():
    assert [Horizon.between(0, 3600, 15, ROME).whole_steps(minutes) for minutes in (0, 1, 30, 31)] == [0, 1, 2, 3]
