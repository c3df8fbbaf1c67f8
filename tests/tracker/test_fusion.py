"""The aided observer with a tracker, against the plant's truth and against a real recording."""

import numpy as np
import pytest

from flights import BARE, fly, rotations
from tracked import TRACKER, broad_errors_deg, estimate_error_deg, random_table, said

BIAS = np.radians([0.3, -0.2, 0.25])
COASTING = {
    "duration": 30,
    "rate": 50,
    "observer": "aided",
    "initial.body_rate": [0.02, -0.03, 0.1],
    "rig.tracker": TRACKER,
    "rig.gyro": {"noise": "0.05 deg/s", "delay": "10 ms"},
    "sim.truth.gyro": {"bias": BIAS},
}


def fault(kind, at=10, device="tracker", **more):
    return {"faults": [{"at": at, "device": device, "kind": kind, "clock": "run", **more}]}


@pytest.mark.parametrize("seed", range(2))
def test_a_random_table_knows_its_attitude_after_ten_minutes(tmp_path, seed):
    result, log = fly(tmp_path, random_table(seed))
    bias = (log["gyro"] - log["true_rate"])[log["t"] > 580].mean(axis=0)  # it has drifted
    assert result.summary["status"] == "completed"
    assert estimate_error_deg(log)[-1] < 0.05
    assert np.degrees(log["est_gyro_bias"][-1]) == pytest.approx(np.degrees(bias), abs=0.02)
    assert said(log) == ["blind", "found"]


def test_it_beats_holding_the_last_reading_and_the_gyro_alone_on_a_real_recording(shared):
    errors = broad_errors_deg(shared / "logs/broad_02_slow_rotation.csv")
    assert errors["fused"] < 0.5 * min(errors["last reading"], errors["gyro alone"])


@pytest.mark.parametrize("delay", [0, 0.04, 0.6])
def test_it_allows_for_the_delay_and_the_mounting_on_a_tumbling_body(tmp_path, delay):
    askew = {"mounting": [1, -2, 0.5], "world": [0.1, 0, 2], "delay": delay}
    fast = {"initial.body_rate": [0.3, -0.2, 0.4], "rig.tracker": TRACKER | askew}
    _, log = fly(tmp_path, BARE, COASTING | fast)
    assert (log["tracker_q"][:, 0] < 0).mean() == pytest.approx(0.5, abs=0.1)
    assert estimate_error_deg(log)[500:].max() < 0.15
    assert said(log) == []


def test_a_delay_that_was_never_calibrated_is_no_outlier(tmp_path):
    wrong = {"initial.body_rate": [0, 0, 0.6], "sim.truth.tracker": {"delay": 0.08}}
    _, log = fly(tmp_path, BARE, COASTING | wrong)
    assert said(log) == []


@pytest.mark.parametrize(
    ("trouble", "events"),
    [
        (fault("spike", duration=8), ["outlier"]),
        (fault("spike", duration=8, size=0.01), []),
        (fault("occluded", duration=3), []),
        (fault("flipped", duration=8), ["flipped", "blind", "found"]),
        (fault("flipped", duration=8, size=1.0), ["flipped", "blind", "found"]),
        (fault("flipped", duration=2, size=0.1), ["outlier"]),
        (fault("nan", duration=8), ["non-finite", "blind", "found"]),
        *((fault(kind, duration=8), ["blind", "found"]) for kind in ("occluded", "silent", "frozen")),
    ],
)
def test_trouble_is_a_warning_and_leaves_the_estimate_sound(tmp_path, trouble, events):
    result, log = fly(tmp_path, BARE, COASTING | trouble)
    assert (result.summary["status"], said(log)) == ("completed", events)
    assert estimate_error_deg(log)[250:].max() < 0.25
    assert estimate_error_deg(log)[-1] < 0.05


@pytest.mark.parametrize(
    ("kind", "cause"), [("occluded", "cannot see"), ("silent", "stopped"), ("frozen", "repeats")]
)
def test_it_says_why_it_is_blind(tmp_path, kind, cause):
    result, _ = fly(tmp_path, BARE, COASTING | fault(kind))
    (warning,) = result.summary["warnings"]
    assert (warning["t"], cause in warning["message"]) == (pytest.approx(15, abs=0.1), True)


@pytest.mark.parametrize(
    "trouble", [fault("flipped", 0, duration=2), fault("spike", 0, duration=0.01, size=1)]
)
def test_a_wrong_first_reading_does_not_last(tmp_path, trouble):
    _, log = fly(tmp_path, BARE, COASTING | trouble)
    assert estimate_error_deg(log)[10:].max() < 1.2
    assert estimate_error_deg(log)[-1] < 0.05


@pytest.mark.parametrize("zero", ["world", "start"])
def test_stray_readings_from_the_first_tick_on_do_not_stop_a_run(tmp_path, zero):
    table = {"observer": "aided", "rig.tracker": TRACKER | {"zero": zero}, "duration": 3}
    result, log = fly(tmp_path, "whorl-slew", table | fault("spike", 0, size=0.2))
    assert (result.summary["status"], estimate_error_deg(log)[100:].max() < 0.2) == ("completed", True)


def test_a_stray_reading_after_a_long_blindness_is_not_believed(tmp_path):
    blind = fault("occluded", 2, duration=98)["faults"] + fault("spike", 99, size=0.1)["faults"]
    _, log = fly(tmp_path, BARE, COASTING | {"duration": 105, "rate": 30, "faults": blind})
    errors = estimate_error_deg(log)
    assert errors[log["t"] > 100].max() < errors[log["t"] < 100][-1] + 0.1
    assert (errors[-1] < 0.05, "found" in said(log)) == (True, True)


def test_a_small_lasting_shift_is_followed_and_reported(tmp_path):
    _, log = fly(tmp_path, BARE, COASTING | {"initial.body_rate": [0, 0, 0.1]} | fault("flipped", size=0.1))
    assert said(log) == ["outlier", "jumped"]
    assert estimate_error_deg(log)[-1] == pytest.approx(np.degrees(0.1), abs=0.05)


def test_a_long_blindness_keeps_the_tilt_despite_a_biased_accelerometer(tmp_path):
    table = {"duration": 200, "rate": 20, "rig.bearing": {}, "initial.body_rate": [0, 0, 0.01]}
    table |= {"sim.truth.accel": {"bias": [0.2, 0, 0]}, "rig.gyro.bias_drift": "0.003 deg/s"}
    _, log = fly(tmp_path, BARE, COASTING | table | fault("occluded", 20, duration=170))
    up, true_up = (rotations(log[name]).inv().apply([0, 0, 1]) for name in ("est_q", "true_q"))
    assert np.degrees(np.linalg.norm(up - true_up, axis=1))[200:].max() < 0.2
    assert estimate_error_deg(log)[-1] < 0.06


def test_a_tracker_with_the_wrong_axis_up_is_never_used(tmp_path):
    table = {"rig.bearing": {}, "sim.truth.tracker": {"world": ["90 deg", 0, 0]}, "duration": 6}
    result, log = fly(tmp_path, BARE, COASTING | table)
    assert (result.summary["status"], said(log)) == ("completed", ["askew", "blind"])
    assert estimate_error_deg(log).max() < 3


@pytest.mark.parametrize(("zero", "offset", "events"), [("world", 40, ["not-at-start"]), ("start", 0, [])])
def test_headings_count_from_the_trackers_world_or_from_the_start(tmp_path, zero, offset, events):
    turned = {"rig.tracker": TRACKER | {"zero": zero}, "sim.truth.tracker": {"world": [0, 0, "40 deg"]}}
    _, log = fly(tmp_path, "whorl-slew", turned | {"observer": "aided", "duration": 5, "expect": {}})
    assert said(log) == events
    assert estimate_error_deg(log)[-1] == pytest.approx(offset, abs=0.06)


def test_start_up_and_the_tracker_do_not_take_the_bias_off_twice(tmp_path):
    biased = {"observer": "aided", "rig.tracker": TRACKER, "rig.gyro.turn_on_bias": 0, "duration": 5}
    _, log = fly(tmp_path, "whorl-slew", biased | {"sim.truth.gyro": {"bias": BIAS}})
    armed = log["mode"] > 1
    assert np.degrees(np.abs(log["est_gyro_bias"][armed] - BIAS)).max() < 0.05
    assert estimate_error_deg(log)[armed].max() < 0.1


def test_each_try_of_a_held_model_starts_from_the_truth(tmp_path):
    tries = {"observer": "aided", "rig.tracker": TRACKER, "start.count": 2}
    result, log = fly(tmp_path, "los-flight", tries)
    assert result.summary["manoeuvres"] == 2
    assert np.median(estimate_error_deg(log)[(log["mode"] == 4) & (log["manoeuvre"] == 2)]) < 0.1


def test_on_a_single_axis_the_trackers_lean_is_left_out(tmp_path):
    table = {"rig.bearing": {"axis": [0, 0, 1]}, "initial.body_rate": [0, 0, 0.1]}
    _, log = fly(tmp_path, BARE, COASTING | table | {"sim.truth.tracker": {"world": ["1 deg", 0, 0]}})
    assert estimate_error_deg(log)[500:].max() < 0.05


@pytest.mark.parametrize(("hidden_for", "cleared"), [(12, True), (100, False)])
def test_an_attitude_that_the_gyro_lost_is_found_once_the_tracker_sees(tmp_path, hidden_for, cleared):
    faults = fault("reversed", 21, "gyro", duration=7)["faults"]
    faults += fault("occluded", 19, duration=hidden_for)["faults"]
    keys = [{"at": 60, "key": "clear"}, {"at": 70, "key": "stop"}]
    table = {"observer": "aided", "rig.tracker": TRACKER, "faults": faults, "operator": keys}
    result, log = fly(tmp_path, "whorl-slew", table)
    errors, refusals = estimate_error_deg(log), [e for e in result.events if e.kind == "not-cleared"]
    assert errors[log["t"] < 30][-1] > 5
    assert (errors[-1] < 0.1, not refusals) == (cleared, cleared)
