"""Each procedure, against plant values that only the plant knows."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp

import calibration as trials
import flightsw
from flightsw.executive.run import for_real_drivers
from flightsw_tools import jog
from flightsw_tools.calibrate import files, flights
from flightsw_tools.calibrate.gyro import allan

FORMATS = Path(__file__).parents[1] / "formats"
write_page = files.write_page


@pytest.fixture(autouse=True)
def quick(tmp_path, monkeypatch):
    """Drawing takes longer than flying, so one test does it for all."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "write_page", lambda *_: None)


def calibrate(cli, procedure, source, *settings, flags=()):
    return cli("calibrate", procedure, source, "--json", *flags, *(w for s in settings for w in ("--set", s)))


def rig_with(path, rig="whorl"):
    return flightsw.load_scenario({"rig": {"extends": rig, "calibrations": [path]}, "duration": 1}).rig


def test_inertia_from_a_guess_30_percent_off_with_honest_intervals():
    errors, held = map(np.array, zip(*map(trials.inertia_trial, trials.SEEDS), strict=True))
    assert errors.max() < 0.02
    assert 0.88 < held.mean() < 0.995


@pytest.mark.parametrize("seed", range(3))
def test_three_rounds_cut_the_torque_twentyfold_and_leave_it_bottom_heavy(seed):
    cut, depth = trials.balance_trial(seed)
    assert cut > 20
    assert depth == pytest.approx(0.67e-3, rel=0.2)


@pytest.mark.parametrize("mistake", trials.MISTAKES)
def test_every_single_mistake_of_sign_is_named(mistake):
    assert trials.signs_trial(1, mistake) == 1


def test_what_the_data_cannot_tell_apart_is_given_as_a_pair(cli):
    outcome = calibrate(
        cli, "signs", "whorl", "rig.cmgs=[]", "rig.devices=[]", "sim.truth.wheels.yaw.axis=[0,0,-1]"
    )
    assert (outcome.code, outcome.json["calibration"]) == (1, None)
    assert sorted(e[0]["device"] for e in outcome.json["explanations"]) == ["gyro", "yaw"]


def test_the_signs_calibration_makes_a_miswired_table_fly(cli):
    wrong = {
        "sim.truth.gyro.axes": [[0, 1, 0], [1, 0, 0], [0, 0, 1]],
        "sim.truth.wheels.yaw.axis": [0, 0, -1],
    }
    found = calibrate(cli, "signs", "whorl-slew", *(f"{key}={value}" for key, value in wrong.items())).json
    for mended, status in (({}, "safed"), ({"rig.calibrations": found["calibration"]}, "completed")):
        assert flightsw.run("whorl-slew", overrides=wrong | mended, out=False).summary["status"] == status


def test_signs_on_the_pyramid_and_with_a_dead_wheel(cli):
    found = calibrate(cli, "signs", "los-flight", "faults=[{at: 0, device: cmg3, kind: reversed}]").json
    assert found["explanations"] == [[{"device": "cmg3", "what": "the gimbal is reversed"}]]
    found = calibrate(cli, "signs", "whorl", "faults=[{at: 0, device: pitch, kind: stuck}]").json
    assert (found["ok"], found["no_response"]) == (False, [{"device": "pitch", "part": "wheel"}])


def test_gyro_bias_and_noise(cli):
    truth = "sim.truth.gyro={bias: [0.004, -0.002, 0], turn_on_bias: 0, bias_drift: 0, noise: 0.002}"
    found = calibrate(cli, "gyro", "whorl", truth, flags=("--duration", "1 min")).json
    gyro = rig_with(found["calibration"]).gyro
    assert gyro.bias == pytest.approx([0.004, -0.002, 0], abs=1.5e-4)
    assert (gyro.noise, found["angle_random_walk"]) == pytest.approx((0.002, 0.002 / math.sqrt(50)), rel=0.05)
    assert calibrate(cli, "gyro", found["logs"][0]).json["bias"] == found["bias"]


def test_allan_deviation_of_white_noise_and_of_a_random_walk():
    noise = np.random.default_rng(0).standard_normal((200_000, 3))
    taus, white = allan(noise, 0.01)
    _, walk = allan(noise.cumsum(axis=0) * 0.1, 0.01)
    assert white[:12, 0] == pytest.approx(np.sqrt(0.01 / taus[:12]), rel=0.05)
    assert walk[5:12, 0] == pytest.approx(np.sqrt(taus[5:12] / 3), rel=0.05)


@pytest.mark.parametrize(
    "motion",
    [
        "initial.body_rate=[0, 0, 0.05]",
        "initial.body_rate=[0.003, 0, 0]",
        "faults=[{at: 9, device: body, kind: impact, size: 0.01}]",
    ],
)
def test_a_record_in_which_the_table_moved_is_refused(cli, motion):
    settings = ("control=constant", "startup={}", "duration=20", "sim={}", motion)
    cli("run", "whorl-slew", "--out", "a.mcap", *(w for s in settings for w in ("--set", s)))
    outcome = calibrate(cli, "gyro", "a.mcap")
    assert (outcome.code, "the table moved" in outcome.err) == (2, True)
    assert not list(Path().glob("**/*.yaml"))


def test_the_bias_of_a_real_gyro_at_rest(cli, shared):
    path = shared / "logs/broad_02_slow_rotation.csv"
    found = calibrate(cli, "gyro", path, flags=("--rows", "1:5715")).json
    assert np.degrees(found["bias"]) == pytest.approx([0.203, 0.118, -0.225], abs=0.001)
    assert "the table moved" in calibrate(cli, "gyro", path).err


def test_potentiometer_gain_and_zero(cli):
    found = calibrate(
        cli, "gimbals", "los-flight", "sim.truth.cmgs.cmg2.potentiometer={gain: 1.2, zero: -4 deg}"
    ).json
    pots = [cmg.potentiometer for cmg in rig_with(found["calibration"], "pyramid").cmgs]
    assert [pot.gain for pot in pots] == pytest.approx([1, 1.2, 1, 1], abs=2e-3)
    assert np.degrees([pot.zero for pot in pots]) == pytest.approx([0, -4, 0, 0], abs=0.05)


def test_the_linkage_from_a_protractor(cli):
    (log,) = calibrate(cli, "gimbals", "whorl").json["logs"]
    strokes = np.radians(31.5) * np.array([0, 1 / 3, 2 / 3, 1, -1 / 3, -2 / 3, -1, 0]) / 68.71
    read = np.degrees(0.01 + 62 * strokes + 500 * strokes**2).round(1)
    found = calibrate(cli, "gimbals", log, flags=("--angles", ",".join(f"{a} deg" for a in read))).json
    linkage = rig_with(found["calibration"]).devices[4].motors[0].linkage
    assert linkage[:3] == pytest.approx([0.01, 62, 500], rel=0.05)


def test_friction_is_found_and_feeding_it_forward_ends_the_lag(cli):
    truth = [
        f"sim.truth.wheels.{w}.friction={{static: 0.06, coulomb: 0.04, viscous: 5e-4}}"
        for w in ("roll", "pitch", "yaw")
    ]
    found = calibrate(cli, "wheels", "whorl-slew", *truth).json
    for wheel in rig_with(found["calibration"]).wheels:
        assert tuple(wheel.friction.model_dump().values()) == pytest.approx((0.06, 0.04, 5e-4), rel=0.02)
    settings = [*truth, f"rig.calibrations={found['calibration']}"]
    lags = [
        flightsw.run("whorl-slew", overrides=[*settings, f"control.friction_feedforward={on}"], out=False)
        for on in ("false", "true")
    ]
    assert lags[1].summary["rms_error_deg"] < 0.4 * lags[0].summary["rms_error_deg"]


def test_a_log_that_cannot_determine_a_parameter_says_so(cli):
    cli("run", "whorl-slew", "--out", "a.mcap")
    found = calibrate(cli, "mass", "a.mcap").json
    assert found["inertia"][2][2] == pytest.approx(10.2, rel=0.01)
    assert (found["inertia"][0][0], found["com_offset"][2]) == (None, None)
    assert np.diag(rig_with(found["calibration"]).body.inertia) == pytest.approx([6, 5, 10.2], rel=0.01)
    assert "cannot determine: inertia xx" in found["notes"][0]
    assert calibrate(cli, "wheels", "a.mcap").json["wheels"]["yaw"]["static"] is None


def test_an_ideal_floating_rig_has_an_inertia_but_no_centre_of_mass(cli):
    found = calibrate(cli, "mass", "mixed-slew", "sim.truth.body.inertia=[7, 4, 9]").json
    assert np.array(found["inertia"]) == pytest.approx(np.diag([7, 4, 9]), abs=2e-3)
    assert found["com_offset"] == [None] * 3
    assert "nothing to balance" in calibrate(cli, "balance", "mixed-slew").err


@pytest.mark.parametrize(
    ("masses", "said"),
    [
        (
            [f"rig.masses.trim-{axis}.motorized=false" for axis in "xyz"],
            r"Move trim-x by -1[12]\.\d\d ± 0\.\d\d mm",
        ),
        (["rig.masses=[]"], r"Shift 1 kg by -1[78]\.\d mm along x"),
    ],
)
def test_without_motors_it_says_which_mass_to_move_and_how_far(cli, masses, said):
    settings = ("rig.devices=[]", "sim.truth.body.com_offset=[0.2 mm, 0, -1 mm]", *masses)
    assert re.search(said, " ".join(calibrate(cli, "balance", "whorl", *settings).json["notes"]))


def test_a_pendulums_timings_give_the_inertia_that_swings_so(cli):
    def swing(_, state):
        """Two cables of 1.2 m, 0.4 m apart, under 10 kg and 0.3 kg·m²."""
        drop = math.sqrt(1.2**2 - (0.4 * math.sin(state[0] / 2)) ** 2)
        return state[1], -10 * 9.80665 * 0.2**2 * math.sin(state[0]) / drop / 0.3

    crossings = solve_ivp(swing, (0, 3), (0.02, 0), events=lambda _, state: state[0], rtol=1e-9).t_events[0]
    timings = yaml.safe_load((FORMATS / "pendulum-1.yaml").read_text()) | {
        "z": [20 * float(np.diff(crossings)[0])] * 2
    }
    Path("p.yaml").write_text(yaml.safe_dump(timings))
    found = calibrate(cli, "mass", "pyramid-ideal", flags=("--pendulum", "p.yaml")).json
    assert found["inertia"][2][2] + 2 * 0.00083 == pytest.approx(0.3, rel=1e-3)
    assert found["inertia"][0][1] is None


@pytest.mark.parametrize("procedure", ["gyro", "signs", "gimbals", "wheels", "balance", "mass --pendulum"])
def test_each_draws_its_fit_and_overwrites_nothing(cli, monkeypatch, procedure):
    monkeypatch.setattr(files, "write_page", write_page)
    monkeypatch.setattr("flightsw_tools.page._DRAWN_DPI", 30)
    name, *flags = procedure.split()
    flags += [FORMATS / "pendulum-1.yaml"] if flags else ["--duration", 10, "--rounds", 1]
    outcome = cli("calibrate", name, "pyramid" if name == "mass" else "whorl", "--out", "c.yaml", *flags)
    assert (outcome.code, " ± " in outcome.out, "<img" in Path("c.html").read_text()) == (0, True, True)
    Path("c.yaml").write_text("mine")
    assert (cli("calibrate", name, "whorl", "--out", "c.yaml").code, Path("c.yaml").read_text()) == (
        2,
        "mine",
    )


def test_a_calibration_of_format_1_opens():
    assert rig_with(FORMATS / "calibration-1.yaml").cmgs[0].potentiometer.gain == 1.10002


@pytest.mark.realtime
def test_mass_end_to_end_on_the_emulators(cli):
    found = calibrate(cli, "mass", "whorl-slew", flags=("--backend", "emulated", "--duration", 20)).json
    assert np.diag(found["inertia"]) == pytest.approx([6.15, 4.9, 10.2], rel=0.02)


def test_signs_on_a_table_balanced_only_by_eye(cli):
    found = calibrate(cli, "signs", "whorl", "sim.truth.body.com_offset=[0.04 mm, -0.03 mm, -1 mm]").json
    assert (found["ok"], found["explanations"]) == (True, [])


@pytest.mark.parametrize("procedure", ["gyro", "signs", "gimbals", "wheels", "mass"])
@pytest.mark.parametrize("rig", ["skelton", "whorl-ideal"])
def test_ideal_sensors_raise_no_alarm(cli, procedure, rig):
    outcome = calibrate(cli, procedure, rig, flags=("--duration", 15))
    assert (outcome.code, outcome.err) == (0, "")


@pytest.mark.parametrize(
    "procedure", ["gyro", "signs", "gimbals", "wheels", "mass", "balance", "tracker", "jog"]
)
def test_no_procedure_runs_the_response_check_even_on_real_drivers(procedure):
    base = flightsw.load_scenario("whorl-slew", {"startup.response_check": True})
    if procedure == "jog":
        scenario = jog.scenario_for(base, {})
    else:
        scenario = flights.scenario_for(procedure, base, None, attended=False)
    assert for_real_drivers(scenario).startup.response_check is False
