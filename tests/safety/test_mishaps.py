"""A lab's everyday mishaps: a shove, a table left clamped, a motor wired backwards."""

import numpy as np
import pytest

from flightsw_sim.backend import SimBackend
from outcomes import fault, flown, keys

SWAPPED = {"sim.truth.wheels.roll.axis": [0, 1, 0], "sim.truth.wheels.pitch.axis": [1, 0, 0]}


def backwards(wheel):
    axis = -np.eye(3)[("roll", "pitch", "yaw").index(wheel)]
    return {f"sim.truth.wheels.{wheel}.axis": axis.tolist()}


def shove(size, duration):
    return {"faults": [fault(10, "body", "push", size=size, duration=duration)]}


@pytest.mark.parametrize(
    ("scenario", "change"),
    [
        ("cube-push", {"operator": keys((40.6, "safe"))}),
        ("midsize-push", {"operator": keys((30.6, "safe"))}),
        ("scissor-push", {"operator": keys((30.9, "safe"))}),
        ("midsize-push", shove(0.8, 0.4)),
        ("whorl-slew", shove(0.3, 0.5)),
    ],
)
def test_a_table_that_goes_safe_during_a_push_is_not_taken_for_clamped(scenario, change):
    run = flown(scenario, change)
    assert (run.status, run.touched, run.events("body", "clamped")) == ("safed", False, [])
    assert run.final_rate < 0.3
    assert run.wheel_share < 0.02


@pytest.mark.parametrize("kind", ["cube", "midsize", "scissor", "large"])
def test_a_table_left_clamped_is_found_long_before_its_actuators_are_full(tmp_path, kind):
    run = flown(f"{kind}-day", {"sim.clamped": "always"}, log_in=tmp_path)
    assert (run.status, run.faults) == ("safed", [("body", "unanswered")])
    assert "clamped" in run.summary["ending"]
    stored = np.linalg.norm(run.log["true_momentum"], axis=1) / run.log.scenario().rig.body.inertia[2][2]
    assert np.degrees(stored.max()) < 10
    assert run.wheel_share < 0.02


@pytest.mark.parametrize("wiring", [backwards("roll"), backwards("pitch"), backwards("yaw"), SWAPPED])
@pytest.mark.parametrize("kind", ["cube", "midsize"])
def test_wrong_signs_are_named_and_undone_well_short_of_the_stop(kind, wiring):
    run = flown(f"{kind}-day", wiring)
    assert run.status == "safed"
    assert "calibrate signs" in run.summary["ending"]
    assert run.tilt < 6
    assert run.final_rate < 1 < run.peak_rate < 10


@pytest.mark.parametrize("wiring", [backwards("yaw"), SWAPPED])
def test_wrong_signs_on_a_heavy_table_end_the_run(wiring):
    run = flown("large-day", wiring)
    assert (run.status, run.touched) == ("safed", False)
    assert run.error < 10


def test_tachometers_that_are_coarser_than_the_rig_says_are_no_runaway():
    hall = {"noise": 0, "resolution": "20 rpm", "delay": 0.05}
    run = flown(
        "large-day", {f"sim.truth.wheels.{name}.tachometer": hall for name in ("roll", "pitch", "yaw")}
    )
    assert (run.status, run.faults) == ("completed", [])
    assert run.error < 0.15


class TurnedAccelerometer(SimBackend):
    """It is mounted at `angle` degrees about the vertical, which a level table does not show."""

    angle = 0

    def read(self):
        super().read()
        inputs, turn = self.frame.inputs, np.exp(1j * np.radians(self.angle))
        level = complex(*inputs.accel[:2]) * turn
        inputs.accel[:2] = level.real, level.imag


@pytest.mark.parametrize("angle", [90, 180])
@pytest.mark.parametrize("scenario", ["cube-day", "midsize-push", "large-day", "spin-down-after-wait"])
def test_an_accelerometer_that_is_mounted_askew_does_not_overrule_a_sound_gyro(monkeypatch, scenario, angle):
    monkeypatch.setattr(TurnedAccelerometer, "angle", angle)
    run = flown(scenario, backend=f"{__name__}:TurnedAccelerometer")
    assert (run.status, run.faults, run.touched) == ("completed", [], False)
    assert run.peak_rate < 10


class LateAir(SimBackend):
    """The table stays clamped for the first 200 s."""

    def write(self):
        self._follows = self.frame.inputs.t >= 200
        super().write()


@pytest.mark.parametrize("scenario", ["cube-day", "scissor-day", "whorl-slew"])
def test_waiting_with_the_air_off_stores_little_momentum(scenario):
    late = {"start.trigger": "key", "operator": keys((205, "start")), "spin_down": True}
    run = flown(scenario, late, backend=f"{__name__}:LateAir")
    assert (run.status, run.faults, run.touched) == ("completed", [], False)
    assert run.final_rate < 10
    assert run.wheel_share < 0.02


@pytest.mark.parametrize(("kind", "stop"), [("cube", 10), ("midsize", 7), ("midsize", 5)])
def test_a_stop_that_the_rig_leaves_out_is_not_leant_on(kind, stop):
    run = flown(f"{kind}-day", {"rig.bearing.max_tilt": None, "sim.truth.bearing.max_tilt": f"{stop} deg"})
    assert not run.touched
    assert run.wheel_share < 0.02 or ("body", "momentum-left") in run.faults


def test_a_table_that_starts_where_it_hangs_is_warned_of():
    run = flown("whorl-wheels", {"sim.hanging": True, "sim.truth.body.com_offset": ["35 um", 0, "-1 mm"]})
    assert run.first("accel", "not-level").t < run.first("mode", "spin-up").t + 0.1
    assert not run.touched


def test_a_push_during_the_lean_is_drained_too():
    run = flown("midsize-day", {"faults": [fault(70, "body", "push", size=0.2, duration=1)]})
    assert (run.status, run.faults, run.touched) == ("completed", [], False)
    assert run.wheel_share < 0.02


def test_a_slow_link_is_not_blamed_on_the_wheels():
    run = flown("cube-day", {"faults": [fault(3, "link", "delay", size=0.2)]})
    assert not {"stuck", "reversed", "runaway"} & {kind for _, kind in run.faults}
    assert not run.touched
    assert run.wheel_share < 0.02


def test_a_stop_that_is_nearer_than_the_rig_says_is_noticed():
    run = flown("midsize-day", {"sim.truth.bearing.max_tilt": "7 deg"})
    assert (run.touched, run.status, run.faults) == (True, "safed", [("body", "held-leaning")])


def test_a_wrong_sign_that_spin_up_meets_is_found_short_of_the_stop():
    run = flown("whorl-slew", {"sim.truth.wheels.roll.axis": [-1, 0, 0]})
    assert (run.status, run.touched) == ("safed", False)


def test_a_gyro_that_goes_on_spiking_is_never_taken_for_a_noisy_one():
    run = flown("whorl-slew", {"faults": [fault(3, "gyro", "spike")]})
    assert (run.status, run.touched, run.faults[0]) == ("safed", False, ("gyro", "spike"))
    run = flown("los-flight", {"faults": [{"at": 2.6, "clock": "run", "device": "gyro", "kind": "spike"}]})
    assert run.status != "completed"
