"""Faults that no monitor was written for, and sound tables that look faulty. Each is a sample of a kind."""

import re

import numpy as np
import pytest

from flights import rotations
from flightsw.frame import Mode
from outcomes import flown, keys
from safety import plain_table

CHECKED = {"startup.response_check": True}
#: In °/s. The rate limit is the least that a bearing gets by default.
AT_REST, RATE_LIMIT = 0.5, 30


def on_plain_table(scenario, kind):
    """The run, and what the table did. The run's own figures are only the flight code's belief."""
    run = flown(scenario, backend=f"{plain_table.__name__}:{kind.__name__}")
    return run, plain_table.Table.motion


def complaints(run):
    return " ".join(event.message for event in run.result.events if event.level != "info")


@pytest.mark.parametrize(("scenario", "heading"), [("plain-table", 90), ("plain-platter", 90)])
def test_the_independent_table_flies_when_it_is_sound(scenario, heading):
    run, table = on_plain_table(scenario, plain_table.Table)
    assert (run.status, run.faults, run.warnings, table.touched) == ("completed", [], [], False)
    assert table.heading_flown == pytest.approx(heading, abs=0.5)
    assert table.final_rate < AT_REST


# The table is not spun up, nor driven onto its stop.


@pytest.mark.parametrize("scenario", ["plain-platter", "plain-table"])
def test_one_frozen_gyro_axis_leaves_the_table_at_rest(scenario):
    run, table = on_plain_table(scenario, plain_table.FrozenYaw)
    assert (run.status, run.faults, table.touched) == ("safed", [("gyro", "frozen")], False)
    assert table.peak_rate < RATE_LIMIT
    assert table.final_rate < AT_REST
    assert table.wheel_share < 0.02


@pytest.mark.parametrize(
    ("scenario", "named"),
    [("gyro-quarter-turn", "rig.gyro.axes"), ("swapped-wheels", "wiring"), ("plugs-moved-along", "wiring")],
)
def test_the_response_check_stops_a_table_with_crossed_axes(scenario, named):
    run = flown(scenario, CHECKED)
    assert (run.status, run.touched, run.events("mode", "manoeuvre")) == ("safed", False, [])
    assert {kind for _, kind in run.faults} == {"miswired"}
    assert named in run.summary["ending"]
    assert run.final_rate < AT_REST


@pytest.mark.parametrize(
    ("scenario", "named"),
    [("gyro-quarter-turn", "rig.gyro.axes"), ("swapped-wheels", "wiring"), ("plugs-moved-along", "wiring")],
)
def test_without_the_check_crossed_axes_give_no_touch_and_no_spin(tmp_path, scenario, named):
    run = flown(scenario, log_in=tmp_path)
    assert (run.status, run.touched) == ("safed", False)
    assert {device for device, _ in run.faults} <= {"gyro", "body"}
    assert named in run.summary["ending"]
    assert run.peak_rate < 5
    assert np.degrees(abs(run.log["true_rate"][-1, 2])) < AT_REST  # a pendulous table may still swing
    assert run.wheel_share < 0.02


def test_what_a_backward_wheel_took_is_handed_back():
    run = flown("wrong-sign-spins")
    assert run.status == "safed"
    assert run.wheel_share < 0.02
    assert run.final_rate < AT_REST
    assert run.peak_rate < 5


def test_speeds_in_rpm_are_blamed_on_the_sensors_and_a_top_heavy_table_is_held():
    run = flown("tach-in-rpm")
    of_wheels = {found for found in run.faults if found[0] != "body"}
    assert of_wheels == {(f"w{n}", "misread") for n in range(4)}
    assert "suspect the sensor" in run.summary["ending"]
    assert (run.status, run.touched) == ("safed", False)
    assert run.tilt < 3


def test_with_speeds_in_rpm_the_table_stays_held_while_it_waits_for_the_clamp():
    run = flown("tach-in-rpm", {"operator": keys((60, "start"))})
    assert any("Clamp it" in event.message for event in run.events("operator", "prompt")), run
    assert run.summary["duration_s"] >= 60
    assert not run.touched
    assert run.tilt < 3


def test_a_step_in_the_accelerometer_does_not_tilt_the_table():
    run, table = on_plain_table("plain-table", plain_table.AccelStep)
    assert {device for device, _ in run.faults + run.warnings} == {"accel"}
    assert table.tilt < 1  # a sound run reaches 0.7°
    assert table.tilt_flown < 0.3


def test_speeds_that_are_coarse_near_zero_fly_or_end_safely():
    run, table = on_plain_table("plain-table", plain_table.HallSpeed)
    assert not table.touched
    assert table.final_rate < AT_REST
    assert table.wheel_share < 0.02
    assert run.status == "safed" or table.heading_flown == pytest.approx(90, abs=1)


# The verdict is true.


def test_a_slew_that_a_biased_accelerometer_would_take_to_the_stop_is_not_completed():
    run = flown("touched-completed")
    assert run.status in ("refused", "safed")
    assert not run.touched


def test_a_tipped_imu_does_not_put_the_independent_table_on_its_stop():
    run, table = on_plain_table("half-turn", plain_table.TippedImu)
    assert not table.touched
    assert run.status != "refused" or "rig.accel.axes" in run.summary["ending"]


def test_a_tipped_imu_does_not_put_the_simulated_table_on_its_stop():
    run = flown("imu-tipped")
    assert not run.touched
    assert run.status != "refused" or "rig.accel.axes" in run.summary["ending"]


def test_a_top_heavy_table_is_not_let_go_in_silence():
    run = flown("top-heavy-let-go")
    assert (run.status, run.touched) == ("safed", False)
    assert "top-heavy" in run.first("body", "momentum-left").message


def test_a_top_heavy_table_asks_its_operator_for_the_clamp():
    run = flown("top-heavy-let-go", {"operator": keys((125, "start"))})
    assert any("Clamp it" in event.message for event in run.events("operator", "prompt")), run
    assert not run.touched


def test_a_gyro_at_half_scale_is_reported_with_both_causes():
    message = flown("gyro-half-scale").first("body", "response").message
    for words in ("half as much as the rig says", "gyro's scale", "inertia"):
        assert words in message


# There is no false alarm, and no wrong advice.


@pytest.mark.parametrize("scenario", ["pendulous-false-tilt", "let-go-false-tilt", "cmg-false-stuck"])
def test_a_sound_but_rough_table_flies(tmp_path, scenario):
    run = flown(scenario, log_in=tmp_path)
    assert (run.status, run.faults, run.touched) == ("completed", [], False), run
    last = np.flatnonzero(run.log["mode"] == Mode.MANOEUVRE)[-1]
    missed = rotations(run.log["ref_q"][last]).inv() * rotations(run.log["true_q"][last])
    assert np.degrees(missed.magnitude()) < 5  # the gyro's scale is 2% off, and its zero drifts


def test_one_bad_speed_is_left_out():
    run, table = on_plain_table("plain-table", plain_table.OneBadSpeed)
    assert (run.status, run.faults) == ("completed", [])
    assert table.heading_flown == pytest.approx(90, abs=0.5)
    assert table.tilt < 1


def test_vibration_is_flown_through_or_named():
    run, table = on_plain_table("spinning-wheels", plain_table.Shaking)
    assert not table.touched
    if "vibration" not in complaints(run):
        assert (run.status, run.faults) == ("completed", [])
        assert table.heading_flown == pytest.approx(45, abs=1)
        assert table.tilt_flown < 2


def test_a_low_battery_is_named_with_the_speed_that_it_allows():
    run = flown("low-battery")
    message = run.first("yaw", "stuck").message
    speed = re.search(r"gains no speed past (\d+) rpm", message)
    assert speed, message
    assert int(speed[1]) == pytest.approx(2000, rel=0.02)
    assert "supply" in message
    assert "max_speed" in message
    assert not run.touched
    assert run.final_rate < AT_REST


def test_a_tracker_that_is_flipped_from_the_start_is_named():
    run = flown("tracker-flipped-from-start")
    assert (run.status, run.touched) == ("safed", False)
    assert {device for device, _ in run.faults + run.warnings} == {"tracker"}
    assert "markers" in run.summary["ending"]
