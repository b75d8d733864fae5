import math

import attrs
import pytest

from bac.errors import InputError
from bac.problem.generator import generate
from bac.problem.variation import vary

BASE = generate(4, 2, gamma=0.7)


def test_gamma_battery_and_visits():
    varied = vary(BASE, gamma=0.1, battery_scale=0.5, max_visits=2)
    car = varied.vehicles[1]
    assert (car.start_soc, car.battery, car.gamma) == (7.425, 7.425, 0.1)
    assert varied.max_visits == 2
    assert vary(BASE) is BASE


def test_rounding_comes_last_and_takes_halves_up():
    """The battery holds 270 minutes of driving: 135 when halved, of which 70% is 94.5."""
    windows = attrs.evolve(BASE, earliest=[5.0] * BASE.size, latest=[24.9] * BASE.size)
    rounded = vary(windows, battery_scale=0.5, unit=10)
    car = rounded.vehicles[0]
    minutes = [energy / 0.055 for energy in (car.battery, car.start_soc, car.end_soc)]
    assert minutes == pytest.approx([140, 140, 90])
    assert (rounded.earliest[1], rounded.latest[1], rounded.ride_limit[1]) == (10, 20, 30)
    assert rounded.time(1, 5) == 10 * round((BASE.cost(1, 5) + 3) / 10)
    assert rounded.cost(1, 5) == BASE.cost(1, 5)


def test_a_rounded_instance_stays_on_its_grid():
    rounded = vary(BASE, unit=5)
    assert vary(rounded, gamma=0.1).vehicles[0].end_soc == pytest.approx(25 * 0.055)
    with pytest.raises(InputError, match="already rounded"):
        vary(rounded, unit=2)


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("gamma", [-0.1, 70, math.nan, "0.4", True]),
        ("battery_scale", [0, -1, math.inf]),
        ("unit", [0, -5, math.nan]),
        ("max_visits", [-1, 1.5, "one"]),
        ("widen", [-1, 0.5, "3"]),
        ("max_duration", [0, -1, math.inf, "8h"]),
        ("rounding", ["down", 1, ["paper"]]),
    ],
)
def test_bad_values_name_the_option(option, values):
    for value in values:
        with pytest.raises(InputError, match=f"--{option.replace('_', '-')} must be"):
            vary(BASE, **{option: value})


def test_widening_moves_the_stops_latest_times_and_the_seats():
    wide = vary(attrs.evolve(BASE, vehicles=(attrs.evolve(BASE.vehicles[0], seats=4),)), widen=2)
    assert (wide.latest - BASE.latest).tolist() == [10 * (1 <= i <= 8) for i in range(BASE.size)]
    assert wide.earliest.tolist() == BASE.earliest.tolist()
    assert wide.vehicles[0].seats == 6
    assert vary(BASE, widen=0) is BASE
    assert not (vary(vary(BASE, unit=2), widen=1).latest % 2).any()


def test_a_longest_duration_is_rounded_and_binds_only_within_the_day():
    assert [car.max_duration for car in vary(BASE, max_duration=73, unit=5).vehicles] == [75, 75]
    day = BASE.latest.max()
    assert vary(BASE, max_duration=day - 1).limits_duration
    assert not vary(BASE, max_duration=day).limits_duration
