"""Five other kinds of table, in tables/, flown from their rig files with no gains and no thresholds."""

import re
from pathlib import Path

import pytest

from outcomes import KINDS, SINGLE_AXIS, fault, flown


def assert_flown_well(run, most_error=0.15):
    assert (run.status, run.faults, run.touched) == ("completed", [], False)
    assert run.error < most_error


def assert_stopped(run):
    assert run.wheel_share < 0.02
    assert run.final_rate < 0.5 or ("body", "left-turning") in run.warnings


def each_wheel(key, value):
    return {key.format(name): value for name in ("roll", "pitch", "yaw")}


@pytest.mark.parametrize("task", ["hold", "slew", "push", "day"])
@pytest.mark.parametrize("kind", KINDS)
def test_it_flies_with_no_tuning(kind, task):
    run = flown(f"{kind}-{task}")
    assert_flown_well(run)
    allowed = {"push": [("law", "tracking")], "day": [("body", "left-turning")]}
    assert run.warnings in ([], allowed.get(task))
    if task == "day":
        assert_stopped(run)


@pytest.mark.parametrize("task", ["hold", "slew", "push", "day"])
def test_so_does_a_true_single_axis_table(task):
    run = flown(f"yaw-{task}", SINGLE_AXIS | {"sim.truth.body.com_offset": ["1 mm", 0, "-50 mm"]})
    assert_flown_well(run)
    assert run.tilt < 1e-6


def test_a_wheel_that_imbalance_fills_ends_the_run():
    run = flown("cube-hold", {"sim.truth.body.com_offset": ["12 um", 0, "-0.08 mm"]})
    assert (run.status, run.faults, run.touched) == ("safed", [("pitch", "full")], False)
    assert run.first("pitch", "filling").t < run.first("pitch", "full").t - 10
    assert_stopped(run)


@pytest.mark.parametrize(
    ("kind", "offset"), [("cube", [8e-6, -6e-6, -8e-5]), ("midsize", [4e-5, -3e-5, -3.3e-4])]
)
def test_leaning_drains_the_wheels_of_an_unbalanced_table(kind, offset):
    run = flown(f"{kind}-day", {"sim.truth.body.com_offset": offset})
    assert_flown_well(run)
    assert run.peak_rate < 10
    assert run.final_rate < 0.5
    assert run.wheel_share < 0.02


def test_a_little_yaw_momentum_is_handed_to_the_table_with_a_warning_of_the_rate():
    run = flown("yaw-day")
    said = float(re.search(r"([\d.]+)°/s", run.first("body", "left-turning").message)[1])
    assert 2 < run.final_rate == pytest.approx(said, abs=1)


def test_more_than_the_rate_limit_allows_is_held():
    run = flown("yaw-day", {"sim.disturbance": [0, 0, 0.001]})
    assert (run.status, run.faults) == ("safed", [("body", "momentum-left")])
    assert run.final_rate < 0.5
    assert "Clamp it" in run.events("operator", "prompt")[-1].message


def test_a_slew_that_needs_more_torque_than_there_is_warns_and_still_arrives():
    run = flown("large-slew", {"reference.duration": "5 s"})
    assert ("law", "tracking") in run.warnings
    assert_flown_well(run)


@pytest.mark.parametrize("kind", ["cube", "scissor"])
@pytest.mark.parametrize(
    "change",
    [
        {"rig.body.com_offset": [0, 0, 0], "sim.truth.body.com_offset": [0, 0, 0]},
        {"faults": [fault(0, "accel", "silent", clock="run")]},
        {"observer": "aided"},
        {"rate": 10},
    ],
    ids=["neutral", "no accelerometer", "aided", "10 Hz"],
)
def test_a_day_on_a_table_that_differs(kind, change):
    # At these rates the gyro's noise alone costs some tenths of a degree.
    run = flown(f"{kind}-day", {"rate": 50} | change, seed=21)
    assert_flown_well(run, most_error=0.6)
    assert run.warnings == []
    assert_stopped(run)


@pytest.mark.parametrize("kind", ["cube", "scissor"])
def test_a_table_that_is_top_heavy_though_its_rig_says_not_flies_and_is_never_let_go(kind):
    run = flown(f"{kind}-day", {"rate": 50, "sim.truth.body.com_offset": [0, 0, "0.02 mm"]}, seed=21)
    assert (run.status, run.faults, run.warnings, run.touched) == (
        "safed",
        [("body", "momentum-left")],
        [],
        False,
    )
    assert "top-heavy" in run.events("operator", "prompt")[-1].message
    assert run.error < 0.6
    assert run.final_rate < 0.5


@pytest.mark.parametrize(("kind", "mass"), [("cube", 2.8), ("scissor", 25)])
def test_a_day_with_a_rig_that_gives_no_mass(kind, mass):
    unknown = {"rig.masses": [], "rig.body.com_offset": [0, 0, 0], "rig.body.mass": None}
    run = flown(f"{kind}-day", unknown | {"sim.truth.body.mass": mass}, seed=22)
    assert_flown_well(run, most_error=0.3)
    assert_stopped(run)


@pytest.mark.parametrize("kind", ["cube", "large"])
def test_a_day_with_hall_sensors_for_tachometers(kind):
    hall = {"noise": 0, "resolution": "50 rpm", "delay": 0.05}
    run = flown(f"{kind}-day", each_wheel("rig.wheels.{}.tachometer", hall))
    assert_flown_well(run)
    assert_stopped(run)


@pytest.mark.parametrize("kind", ["cube", "midsize", "scissor"])
def test_a_long_push_is_no_fault(kind):
    assert_flown_well(flown(f"{kind}-push", {"faults": [fault(10, "body", "push", size=0.08, duration=4)]}))


@pytest.mark.parametrize("kind", KINDS)
def test_a_lost_link_that_comes_back_leaves_the_table_at_rest(kind):
    run = flown(f"{kind}-day", {"faults": [fault(3, "link", "silent", duration=0.4)]})
    assert (run.status, run.touched) == ("safed", False)
    assert run.peak_rate < 10
    assert_stopped(run)


@pytest.mark.parametrize("how", ["silent", "frozen"])
@pytest.mark.parametrize("kind", ["cube", "midsize", "scissor"])
def test_a_table_whose_gyro_fails_in_a_slew_is_brought_to_rest(kind, how):
    run = flown(f"{kind}-day", {"faults": [fault(3, "gyro", how)]})
    assert (run.status, [device for device, _ in run.faults]) == ("safed", ["gyro"])
    assert run.tilt < 6
    assert_stopped(run)


def test_the_accelerometer_holds_level_a_table_that_would_fall():
    no_gyro = fault(7, "gyro", "silent")
    run = flown("safe-drift", {"faults": [no_gyro], "operator": []})
    blind = flown("safe-drift", {"faults": [no_gyro, fault(7, "accel", "silent")], "operator": []})
    assert (run.faults[0], run.touched, blind.touched) == (("gyro", "stale"), False, True)
    assert run.tilt < 3
    assert run.summary["duration_s"] > run.first("gyro", "stale").t + 15


STARTERS = Path(__file__).parents[2] / "config/starters"


@pytest.mark.parametrize(
    ("device", "kind"), [("gyro", "nan"), ("law", "exception"), ("link", "disconnect"), (None, "silent")]
)
@pytest.mark.parametrize(("table", "actuator"), [("skewed-wheels", "front-left"), ("cmg-pyramid", "cmg1")])
def test_a_pyramid_comes_to_rest_after_a_fault_that_passes(table, actuator, device, kind):
    blip = [fault(2.5, device or actuator, kind, duration=0.4)]
    run = flown(STARTERS / table / "scenario.yaml", {"control": {"law": "shared"}, "faults": blip})
    assert (run.status, run.touched) == ("safed", False)
    assert run.peak_rate < 10
    assert_stopped(run)
