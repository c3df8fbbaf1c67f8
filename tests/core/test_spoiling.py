"""Spoiled readings and commands, against the same run unspoiled."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from flightsw.config.load import load_scenario
from flightsw.config.simulation import SPOILS, Fault
from flightsw.errors import InputError
from flightsw_sim.emulated import EmulatedBackend
from open_loop import drive

WHEELS = [
    {"name": name, "axis": axis, "inertia": 0.01, "max_torque": 0.5, "tachometer": {"noise": 0.01}}
    for name, axis in zip("abc", np.eye(3).tolist(), strict=True)
]
CMG = {"spin_axis": [1, 0, 0], "gimbal_axis": [0, 0, 1], "rotor_inertia": 0.01, "rotor_speed": 200}
RIG = {
    "body": {"inertia": [1e9, 1e9, 1e9]},  # so that each actuator moves as it alone is told
    "bearing": {},
    "wheels": WHEELS,
    "cmgs": [CMG | {"max_rate": 1}] * 2,
    "torquer": {"max_torque": 2},
    "gyro": {"noise": 0.01, "bias": [0.1, -0.2, 0.3]},
    "accel": {"noise": 0.1},
}
COMMANDS = {
    "wheel_torque_cmd": lambda t: np.array([0.1, -0.2, 0.3]) * np.cos(3 * t),
    "gimbal_rate_cmd": lambda t: np.array([0.2, -0.4]) * np.cos(3 * t),
    "rotor_speed_cmd": lambda t: np.array([200, 150]) + 10 * t,
    "torquer_cmd": lambda t: np.array([0.3, 0.5, -0.7]) * np.cos(3 * t),
}
WHEN, DURING = {"at": 0.3, "duration": 0.5}, slice(30, 80)


def flown(*faults, rig=RIG):
    return drive({"rig": rig, "duration": 1, "faults": list(faults)}, **COMMANDS)


sound = cache(flown)


def received(run, name):
    """The commands that the plant must have had, from how it moved."""
    return {
        "wheel_torque_cmd": np.diff(run["true_wheel_speed"], axis=0),  # inertia / tick is 1
        "gimbal_rate_cmd": run["true_gimbal_rate"][1:],
        "rotor_speed_cmd": run["true_rotor_speed"][1:],
        "torquer_cmd": 100 * np.diff(run["true_momentum"], axis=0),
    }[name]


#: Each kind with a size, and what it makes of one signal during the fault.
WAYS = {
    "frozen": (None, lambda x: x[29]),
    "zero": (None, lambda x: 0),
    "negated": (None, lambda x: -x[DURING]),
    "scaled": (0.5, lambda x: 0.5 * x[DURING]),
    "offset": (-0.125, lambda x: x[DURING] - 0.125),
    "late": (0.07, lambda x: x[23:73]),
    "spiked": (0.25, lambda x: x[DURING] + 0.25 * np.isin(np.arange(50), (0, 37))),
    "wrapped": (0.03, lambda x: np.angle(np.exp(1j * np.pi * x[DURING] / 0.03)) * 0.03 / np.pi),
}


def test_every_kind_is_tried():
    assert {*WAYS, "swapped", "turned"} == set(SPOILS)


@pytest.mark.parametrize("kind", WAYS)
@pytest.mark.parametrize(
    ("where", "name", "columns"),
    [
        ({"device": "gyro", "axis": "z"}, "gyro", [2]),
        ({"device": "accel"}, "accel", [0, 1, 2]),
        ({"device": "b"}, "wheel_speed", [1]),
        ({"device": "wheels"}, "wheel_speed", [0, 1, 2]),
        ({"device": "cmg2"}, "gimbal_angle", [1]),
        ({"device": "cmgs", "signal": "rotor-reading"}, "rotor_speed", [0, 1]),
    ],
)
def test_a_reading_is_spoiled_for_the_duration_and_nothing_else_is(kind, where, name, columns):
    size, spoil = WAYS[kind]
    run, expected = flown({**where, **WHEN, "kind": kind, "size": size}), sound()[name].copy()
    for column in columns:
        expected[DURING, column] = spoil(sound()[name][:, column])
    assert_allclose(run[name], expected, rtol=0, atol=1e-12 * (kind == "wrapped"))
    for other in run.keys() - {name}:
        assert_array_equal(run[other], sound()[other])


@pytest.mark.parametrize("kind", WAYS)
@pytest.mark.parametrize(
    ("where", "name", "column"),
    [
        ({"device": "b", "signal": "command"}, "wheel_torque_cmd", 1),
        ({"device": "cmg1", "signal": "command"}, "gimbal_rate_cmd", 0),
        ({"device": "cmg2", "signal": "rotor-command"}, "rotor_speed_cmd", 1),
        ({"device": "torquer", "axis": "y"}, "torquer_cmd", 1),
    ],
)
def test_the_plant_gets_a_spoiled_command_and_the_log_keeps_the_sound_one(kind, where, name, column):
    size, spoil = WAYS[kind]
    run, expected = flown({**where, **WHEN, "kind": kind, "size": size}), sound()[name].copy()
    expected[DURING, column] = spoil(sound()[name][:, column])
    assert_allclose(received(run, name), expected[:-1], atol=1e-7)
    assert_array_equal(run[name], sound()[name])


@pytest.mark.parametrize(
    ("fault", "order"),
    [
        ({"axis": "x"}, [1, 0, 2]),
        ({"axis": "z"}, [2, 1, 0]),
        ({"axis": "z", "other": "y"}, [0, 2, 1]),
        ({}, [1, 2, 0]),
    ],
)
def test_axes_are_swapped_from_the_first_sample(fault, order):
    run = flown({"device": "imu", "kind": "swapped", "clock": "run", **fault})
    for name in ("gyro", "accel"):
        assert_array_equal(run[name], sound()[name][:, order])


@pytest.mark.parametrize(
    ("fault", "turn"), [({}, [0, 0, np.pi / 2]), ({"axis": "y", "size": -0.3}, [0, -0.3, 0])]
)
def test_an_imu_is_turned(fault, turn):
    run = flown({"device": "imu", "kind": "turned", "clock": "run", **fault})
    for name in ("gyro", "accel"):
        assert_allclose(run[name], Rotation.from_rotvec(turn).apply(sound()[name]), atol=1e-12)


@pytest.mark.parametrize(
    ("fault", "moved"),
    [
        ({"device": "wheels", "kind": "swapped"}, lambda x: x[:, [2, 0, 1]]),
        ({"device": "a", "kind": "swapped", "other": "c"}, lambda x: x[:, [2, 1, 0]]),
        ({"device": "b", "kind": "negated"}, lambda x: x * [1, -1, 1]),
    ],
)
def test_a_moved_plug_looks_sound_from_the_computer_while_the_wrong_wheel_turns(fault, moved):
    run = flown({**fault, "signal": "both", "clock": "run"})
    assert_allclose(run["true_wheel_speed"], moved(sound()["true_wheel_speed"]), atol=1e-7)
    assert_allclose(run["wheel_speed"], sound()["true_wheel_speed"], atol=0.05)


def test_a_gimbal_that_is_mounted_backwards_takes_both_of_its_sensors_along():
    run = flown({"device": "cmg1", "kind": "negated", "signal": "both", "clock": "run"})
    assert_allclose(run["true_gimbal_angle"], sound()["true_gimbal_angle"] * [-1, 1], atol=1e-12)
    for name in ("gimbal_angle", "gimbal_motor_angle"):
        assert_allclose(run[name], sound()[name], atol=1e-12)


@pytest.mark.parametrize(
    ("device", "name", "most"),
    [("wheels", "wheel_torque_cmd", 0.5), ("cmgs", "gimbal_rate_cmd", 1), ("torquer", "torquer_cmd", 2)],
)
def test_a_drive_clips_a_spoiled_command(device, name, most):
    run = flown({"device": device, "signal": "command", "kind": "scaled", "size": 20, "clock": "run"})
    assert_allclose(received(run, name), np.clip(20 * sound()[name][:-1], -most, most), atol=1e-7)


@pytest.mark.parametrize("kind", ["nan", "reversed", "spike", "saturated", "stuck"])
def test_a_listed_fault_strikes_only_its_axis(kind):
    run = flown({"device": "gyro", "axis": "z", "kind": kind, **WHEN}, {"device": "body", "kind": "impact"})
    differs = run["gyro"] != flown({"device": "body", "kind": "impact"})["gyro"]
    assert differs.any(axis=0).tolist() == [False, False, True]


def test_a_spike_that_lasts_a_tick_is_one_sample():
    run = flown({"device": "a", "kind": "spiked", "at": 0.5, "duration": 0.01})
    assert np.argwhere(run["wheel_speed"] != sound()["wheel_speed"]).tolist() == [[50, 0]]


def test_faults_act_in_the_order_written():
    double, add = (
        {"device": "gyro", "kind": "scaled", "clock": "run"},
        {"device": "gyro", "kind": "offset", "size": 1, "clock": "run"},
    )
    assert_array_equal(flown(double, add)["gyro"], 2 * sound()["gyro"] + 1)
    assert_array_equal(flown(add, double)["gyro"], 2 * (sound()["gyro"] + 1))


def test_a_silent_sensor_has_no_new_sample_to_spoil():
    run = flown(
        {"device": "gyro", "kind": "silent", **WHEN}, {"device": "gyro", "kind": "negated", "at": 0.5}
    )
    assert_array_equal(run["gyro"][DURING], np.tile(sound()["gyro"][29], (50, 1)))
    assert_array_equal(run["gyro"][80:], -sound()["gyro"][80:])


def test_a_listed_fault_can_strike_a_whole_group():
    run = flown({"device": "wheels", "kind": "drive-fault", **WHEN})
    assert run["wheel_status"][DURING].all()
    assert_allclose(received(run, "wheel_torque_cmd")[DURING], 0, atol=1e-7)


def test_a_part_keeps_its_name_and_a_link_keeps_its_faults():
    rig = RIG | {"wheels": [WHEELS[0] | {"name": "wheels"}, *WHEELS[1:]]}
    run = flown({"device": "wheels", "kind": "zero", "clock": "run"}, rig=rig)
    assert run["wheel_speed"].any(axis=0).tolist() == [False, True, True]
    whorl = load_scenario("whorl-slew").rig
    linked = whorl.model_copy(update={"devices": (whorl.devices[0].model_copy(update={"name": "imu"}),)})
    faults = [Fault(device="imu", kind=kind) for kind in ("silent", "turned")]
    assert [fault.target(linked) for fault in faults] == ["link", "imu"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"device": "a", "kind": "turned"}, "kind: a has no fault 'turned'"),
        ({"device": "a", "kind": "zero", "axis": "x"}, "axis: .*Leave it out"),
        ({"device": "gyro", "kind": "silent", "axis": "x"}, "axis: .*Leave it out"),
        ({"device": "gyro", "kind": "zero", "signal": "command"}, "signal: .*Choose from: reading"),
        ({"device": "a", "kind": "zero", "signal": "rotor-command"}, "signal: .*reading, command, both"),
        ({"device": "a", "kind": "stuck", "signal": "command"}, "signal: .*Leave it out"),
        ({"device": "a", "kind": "swapped", "other": "cmg1"}, "other: .*Choose from: b, c"),
        ({"device": "gyro", "kind": "swapped", "axis": "x", "other": "x"}, "other: .*Choose from: y, z"),
        ({"device": "gyro", "kind": "swapped", "other": "x"}, "other: .*Name the first as axis"),
        ({"device": "wheels", "kind": "swapped", "other": "a"}, "other: .*Name one of them"),
        ({"device": "a", "kind": "zero", "other": "b"}, "other: .*Leave it out"),
        ({"device": "a", "kind": "late", "size": 200}, "size: .*seconds"),
        ({"device": "a", "kind": "wrapped", "size": 0}, "size: .*above 0"),
        ({"device": "body", "kind": "push", "size": -1}, "size: .*above 0"),
        ({"device": "a", "kind": "negated", "size": 2}, "size: .*Leave it out"),
        ({"device": "imu", "kind": "offset", "size": 1}, "size: .*different units"),
    ],
)
def test_a_bad_combination_names_its_key_and_the_fix(fault, words):
    with pytest.raises(InputError, match=words):
        load_scenario({"rig": RIG, "duration": 1, "faults": [fault]})


@pytest.mark.realtime
def test_the_real_drivers_carry_a_spoiled_run():
    faults = [
        {"device": "roll", "kind": "negated", "signal": "both", "clock": "run"},
        {"device": "accel", "axis": "x", "kind": "offset", "size": 2, "clock": "run"},
        {"device": "gyro", "axis": "z", "kind": "frozen", "clock": "run"},
    ]
    overrides = {"faults": faults, "duration": 1, "sim.lean": ["3 deg", 0], "sim.clamped": "always"}
    scenario = load_scenario("whorl-wheels", overrides).resolved()
    run = drive(scenario, EmulatedBackend, wheel_torque_cmd=[0.3, 0.3, 0])
    true, read = run["true_wheel_speed"][-1, :2], run["wheel_speed"][-1, :2]
    assert true[1] > 1
    assert_allclose([-true[0], *read], true[1], rtol=0.3)
    assert_array_equal(run["wheel_torque_cmd"][-1], [0.3, 0.3, 0])
    assert_allclose(run["accel"][-20:, :2].mean(axis=0), [2, 9.81 * np.sin(np.radians(3))], atol=0.1)
    assert np.ptp(run["gyro"][-20:], axis=0).astype(bool).tolist() == [True, True, False]
