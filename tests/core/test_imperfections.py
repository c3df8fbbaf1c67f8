"""Each imperfection of the plant, against a closed form, SciPy or the energy."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from flights import rotations
from flightsw.config.load import load_scenario
from flightsw.errors import InputError
from open_loop import drive

G = 9.80665
WHEEL = {"name": "yaw", "axis": [0, 0, 1], "inertia": 0.01, "max_torque": 0.5, "max_speed": 100}
#: So heavy that a wheel's speed is its own momentum alone.
ANVIL = {"body": {"inertia": [1e9, 1e9, 1e9]}, "wheels": [WHEEL]}
INERTIA = np.array([6.0, 5.0, 10.0])
TABLE = {"body": {"inertia": INERTIA.tolist()}, "bearing": {}}


def case(rig, duration, sim, **more):
    return {"rig": rig, "duration": duration, "sim": sim, **more}


def spinning(speed):
    return {"wheel_speeds": [f"{speed} rad/s"]}


def sinusoid(t, values, frequency):
    """The amplitude of each column at that frequency, and the most that is left over."""
    basis = np.column_stack([np.sin(frequency * t), np.cos(frequency * t)])
    fit = np.linalg.lstsq(basis, values)[0]
    return np.hypot(*fit), np.abs(basis @ fit - values).max()


@pytest.mark.parametrize("speed", [100, -50])
def test_a_wheel_shakes_the_imu_once_a_turn_with_the_square_of_its_speed(speed):
    sim = {"vibration": {"gyro": "0.04 rad/s", "accel": "1 g"}}
    run = drive(case(ANVIL, 1, sim, initial=spinning(speed)))
    amplitude, rest = sinusoid(run["t"], np.hstack([run["gyro"], run["accel"]]), speed)
    assert_allclose(amplitude, np.repeat([0.04, G], 3) * (speed / 100) ** 2)
    assert rest < 1e-9


def test_a_rotor_shakes_it_too():
    cmg = {"spin_axis": [1, 0, 0], "gimbal_axis": [0, 0, 1], "rotor_inertia": 0.01, "rotor_speed": 230}
    run = drive(case({"body": ANVIL["body"], "cmgs": [cmg]}, 1, {"vibration": {"accel": 2}}))
    assert_allclose(sinusoid(run["t"], run["accel"], 230)[0], 2)
    assert not run["gyro"].any()


def test_the_gyro_warms_up_exponentially_in_a_direction_of_the_seed():
    sim = {"warm_up": {"bias": "0.01 rad/s", "time": "2 s"}}
    one, other = (drive(case(ANVIL, 3, sim, seed=seed)) for seed in (1, 2))
    end = one["gyro"][-1] / np.linalg.norm(one["gyro"][-1])
    assert_allclose(one["gyro"], np.outer(0.01 * (1 - np.exp(-one["t"] / 2)), end), atol=1e-15)
    assert np.linalg.norm(one["gyro"][-1] - other["gyro"][-1]) > 1e-3


@pytest.mark.parametrize(
    ("bearing", "axis", "swing"), [({}, 2, 15.0), ({"axis": [0, 1, 0]}, 1, 15.0), (None, 0, 5.0)]
)
def test_a_cable_is_a_linear_spring_past_half_a_turn(bearing, axis, swing):
    frequency = np.sqrt(4.0 / INERTIA[axis])
    initial = {"body_rate": [f"{swing * frequency * (i == axis)} rad/s" for i in range(3)]}
    initial["attitude_mrp"] = [0, 0, 0.7]
    run = drive(case(TABLE | {"bearing": bearing}, 10, {"cable": "4 N m/rad"}, initial=initial, rate=20))
    assert_allclose(run["true_rate"][:, axis], swing * frequency * np.cos(frequency * run["t"]), atol=1e-7)


def test_a_cable_keeps_the_energy_of_a_table_that_wobbles_through_whole_turns():
    run = drive(case(TABLE, 12, {"cable": 1.0}, initial={"body_rate": [0.5, -0.3, 3.0]}))
    q = run["true_q"]
    wound = np.unwrap(2 * np.arctan2(q[:, 3], q[:, 0]))
    lean = np.arccos(rotations(q).apply([0, 0, 1])[:, 2])
    energy = 0.5 * (run["true_rate"] ** 2 @ INERTIA + wound**2 + lean**2)
    assert (wound.max() > 2 * np.pi, lean.max() > 0.1) == (True, True)
    assert_allclose(energy, energy[0], rtol=1e-9)


@pytest.mark.parametrize("delay", [0.0037, 0.01, 0.0437])
def test_commands_arrive_late_between_ticks(delay):
    rig = {"body": {"inertia": [1e9, 1e9, 1e9]}, "wheels": [WHEEL], "torquer": {}}
    pulse = lambda t: 0.2 * (t < 0.095)  # noqa: E731
    run = drive(case(rig, 0.3, {"command_delay": delay}), wheel_torque_cmd=pulse, torquer_cmd=pulse)
    impulse = 0.2 * np.clip(run["t"] - delay, 0, 0.1)
    assert_allclose(run["true_wheel_speed"][:, 0], impulse / 0.01, atol=1e-8)
    assert_allclose(run["true_momentum"][:, 0], impulse, atol=1e-8)


def test_jitter_is_uniform():
    sim = {"command_delay": "2 ms", "command_jitter": "6 ms"}
    run = drive(case(ANVIL, 10, sim), wheel_torque_cmd=lambda t: 0.1 * (-1) ** round(100 * t))
    # A tick's impulse is that of the last command until the new one arrives, and its opposite afterwards.
    impulse = 0.01 * np.diff(run["true_wheel_speed"][:, 0]) / run["wheel_torque_cmd"][:-1, 0]
    delays = (0.01 - impulse[1:]) / 2
    assert_allclose(np.quantile(delays, [0, 0.25, 0.5, 0.75, 1]), np.linspace(0.002, 0.008, 5), atol=3e-4)


def test_no_command_overtakes_another():
    run = drive(case(ANVIL, 2, {"command_jitter": "80 ms"}), wheel_torque_cmd=lambda t: 0.1 * t)
    torque = np.diff(run["true_wheel_speed"][:, 0])  # inertia / tick is 1
    assert np.diff(torque).min() > -1e-9
    assert 0.1 * (1.99 - 0.09) < torque[-1] < 0.1 * 1.98


def test_an_unreported_delay_is_in_the_readings_and_not_in_their_ages():
    rig = TABLE | {"wheels": [WHEEL], "gyro": {"delay": "10 ms"}, "tracker": {}}
    prompt, late = (drive(case(rig, 1, {"unreported_delay": d}), wheel_torque_cmd=0.3) for d in (0, 0.05))
    for name in ("gyro", "wheel_speed"):
        assert_allclose(late[name][5:], prompt[name][:-5], atol=1e-12)
    assert_allclose(abs(late["tracker_q"][5:]), abs(prompt["tracker_q"][:-5]), atol=1e-9)
    for name in ("gyro_age", "accel_age", "wheel_age", "tracker_age"):
        assert_array_equal(late[name], prompt[name])


@pytest.mark.parametrize(("torque", "given"), [(0.049, 0), (-0.049, 0), (0.051, 0.051), (-0.3, -0.3)])
def test_a_drive_gives_nothing_inside_its_dead_band(torque, given):
    run = drive(case(ANVIL, 0.5, {"dead_band": "10%"}), wheel_torque_cmd=torque)
    assert_allclose(run["true_wheel_speed"][-1], given * 0.5 / 0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_hall_sensors_give_the_mean_speed_between_the_last_two_edges(sign):
    run = drive(case(ANVIL, 4, {"hall_edges": 24}), wheel_torque_cmd=sign * 0.02)
    pitch = 2 * np.pi / 24
    edges = np.sqrt((np.arange(80) + 0.5) * pitch)  # the angle is t², from half way between two
    last = np.searchsorted(edges, run["t"]) - 1
    timed = sign * pitch / np.diff(edges)[last - 1]
    assert_allclose(run["wheel_speed"][last > 0, 0], timed[last > 0], rtol=1e-4)
    assert not run["wheel_speed"][last < 0].any()


def test_a_hall_speed_is_held_for_half_a_second_after_the_last_edge():
    scenario = case(ANVIL, 2, {"hall_edges": 6}, initial=spinning(10))
    run = drive(scenario, wheel_torque_cmd=lambda t: -0.1 * (t < 0.995))
    # The angle is 10 t − 5 t², so the wheel stops at 5 rad, past its fourth and fifth edges.
    fourth, fifth = 1 - np.sqrt(1 - np.array([3.5, 4.5]) * np.pi / 3 / 5)
    t, speed = run["t"], run["wheel_speed"][:, 0]
    assert_allclose(speed[(t > fifth) & (t < fifth + 0.5)], np.pi / 3 / (fifth - fourth), rtol=1e-4)
    assert not speed[t > fifth + 0.501].any()


@pytest.mark.parametrize(
    ("sim", "faults", "torque", "end"),
    [
        ({"no_load_speed": 1.25}, [], 0.5, 125),
        ({"no_load_speed": 0.6}, [], 0.2, 60),
        ({}, [{"device": "yaw", "kind": "overspeed", "clock": "run"}], 0.5, 125),
        ({"no_load_speed": 1.5}, [{"device": "yaw", "kind": "overspeed", "clock": "run"}], 0.5, 150),
    ],
)
def test_a_runaway_ends_at_the_no_load_speed(sim, faults, torque, end):
    run = drive(case(ANVIL, 8, sim, faults=faults, rate=10), wheel_torque_cmd=0 if faults else torque)
    slope = lambda _, speed: np.minimum(torque, 0.5 * 5 * (1 - speed / end)) / 0.01  # noqa: E731
    expected = solve_ivp(slope, (0, 8), [0], t_eval=run["t"], rtol=1e-9).y[0]
    assert_allclose(run["true_wheel_speed"][:, 0], expected, atol=0.02)
    assert run["true_wheel_speed"][-1, 0] == pytest.approx(end, abs=0.01)


def test_a_motor_brakes_with_its_whole_torque_at_any_speed():
    run = drive(case(ANVIL, 0.2, {"no_load_speed": 1}, initial=spinning(100)), wheel_torque_cmd=-0.5)
    assert_allclose(run["true_wheel_speed"][:, 0], 100 - 50 * run["t"])


def test_a_table_starts_at_its_lean_which_must_be_inside_its_stop():
    rig = TABLE | {"bearing": {"max_tilt": "5 deg"}}
    run = drive(case(rig, 0.1, {"lean": ["2 deg", "-1 deg"], "cable": 1}))
    up = Rotation.from_rotvec([2, -1, 0], degrees=True).inv().apply([0, 0, G])
    assert_allclose(run["accel"], np.tile(up, (11, 1)), atol=1e-12)
    with pytest.raises(InputError, match=r"sim\.lean: .*max_tilt"):
        drive(case(rig, 0.1, {"lean": ["4 deg", "4 deg"]}))


def test_an_accelerometer_off_the_pivot_feels_the_second_derivative_of_its_position():
    axes, position, bias = Rotation.from_rotvec([0.1, -0.2, 0.3]).as_matrix(), [0.3, -0.1, 0.2], [0.1, 0, 0]
    truth = {"accel": {"axes": axes.tolist(), "position": position, "bias": bias}}
    sim = {"truth": truth, "disturbance": [2, -1, 3], "step": 1e-4}
    run = drive(case(TABLE, 1, sim, initial={"body_rate": [0.3, 0.2, 1.5]}, rate=500))
    attitude = rotations(run["true_q"])
    acceleration = np.diff(attitude.apply(position), 2, axis=0) * 500**2
    force = attitude[1:-1].inv().apply(acceleration + np.array([0, 0, G]))
    assert_allclose(run["accel"][1:-1], force @ axes.T + bias, atol=1e-4)


@pytest.mark.parametrize(
    ("sim", "words"),
    [
        ({"dead_band": 2}, "dead_band"),
        ({"cable": "1 kg"}, "not a stiffness"),
        ({"command_delay": 30}, "command_delay"),
        ({"no_load_speed": "6000 rpm"}, "no_load_speed"),
        ({"truth": {"accel": {"axes": [[1, 0, 0]] * 3}}}, "do not span space"),
    ],
)
def test_a_senseless_imperfection_is_refused(sim, words):
    with pytest.raises(InputError, match=words):
        load_scenario(case(ANVIL, 1, sim))


def test_a_rehearsal_flies_the_imperfections_and_names_them(cli, tmp_path):
    sim = {"lean": ["2 deg", 0], "no_load_speed": 0.8}
    (tmp_path / "table.yaml").write_text(json.dumps(case(TABLE | {"wheels": [WHEEL]}, 0.2, sim)))
    outcome = cli("check", "table.yaml", "--rehearse", "--json")
    found = outcome.json["rehearsal"]
    assert found["imperfections"] == ["no_load_speed", "lean"]
    assert found["margins"]["tilt"]["used"] == pytest.approx(np.radians(2))
    assert found["margins"]["wheel_momentum"]["limit"] == pytest.approx(0.01 * 80)
    assert "It was flown with sim.no_load_speed, sim.lean." in outcome.err


def test_a_remedy_names_the_imperfection_that_is_to_blame(cli, tmp_path):
    rig = {"body": {"inertia": [6, 5, 10]}, "wheels": [WHEEL]}
    scenario = case(rig, 1, {"hall_edges": 100_000, "no_load_speed": 0.5}, initial=spinning(60))
    (tmp_path / "table.yaml").write_text(json.dumps(scenario))
    remedies = cli("check", "table.yaml", "--rehearse", "--json").json["rehearsal"]["remedies"]
    assert [remedy["settings"] for remedy in remedies] == [["sim.no_load_speed=null"]]
