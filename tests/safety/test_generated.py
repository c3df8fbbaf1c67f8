"""The harsh tables and the generated faults, and proof that each of their checks can fail."""

import csv
import math
import shlex
from pathlib import Path

import numpy as np
import pytest

import flightsw
from flightsw.config.simulation import SPOILS
from flightsw.frame import Event
from flightsw.log.reader import open_log
from flightsw_tools.campaign import harsh_tally, trials
from flightsw_tools.campaign.harsh import BALANCES, RATES, harsh_day, traits
from flightsw_tools.campaign.harsh_judge import judge_harsh, verdict_on
from flightsw_tools.campaign.judge import Verdict
from flightsw_tools.campaign.outcome import Outcome, broken_limits, gimbal_stops
from flightsw_tools.campaign.spoils import MISWIRINGS
from flightsw_tools.campaign.tables import KINDS
from flightsw_tools.campaign.trials import Trial

SPOILED = {"at": 1, "device": "gyro", "kind": "zero"}


def first(balance):
    return next(n for n in range(999) if traits(n)[:2] == ("three-wheels", balance))


@pytest.fixture(scope="module")
def days():
    return [flightsw.load_scenario(harsh_day(number)) for number in range(100)]


@pytest.fixture(scope="module")
def generated():
    return [trials.generated(number) for number in range(400)]


def test_the_harsh_tables_are_of_every_kind_balance_and_rate(days):
    kinds, balances, rates = map(set, zip(*map(traits, range(len(days))), strict=True))
    assert (kinds, balances, rates) == (set(KINDS), {*BALANCES, "level"}, set(RATES))
    assert len({key for day in days for key in day.sim.imperfections}) == 10
    errors = [day.true_rig.body.inertia[2][2] / day.rig.body.inertia[2][2] - 1 for day in days]
    assert 0.2 < max(map(abs, errors)) < 0.3
    for number, day in enumerate(days):
        balance = traits(number).balance
        assert (day.rig.bearing is None) == (balance == "floating")
        assert (day.true_rig.body.com_offset[2] > 0) == (balance == "top-heavy")


def test_a_sound_harsh_table_can_hold_its_load_and_is_not_left_spinning(days):
    for day in (day for day in days if day.rig.wheels):
        body, wheels = day.true_rig.body, day.true_rig.wheels
        stored = sum(w.inertia * w.axis[2] * v for w, v in zip(wheels, day.initial_wheel_speeds, strict=True))
        cable = day.sim.cable * day.reference.angle
        assert math.degrees((abs(stored) + cable * (day.duration + 60)) / body.inertia[2][2]) < 3
        *level, depth = 9.81 * body.mass * np.array(body.com_offset)
        load = math.hypot(*level) + abs(depth) * math.hypot(*day.sim.lean) + cable
        assert load < 0.3 * wheels[0].max_torque
        assert load * day.duration < 0.3 * wheels[0].inertia * wheels[0].max_speed
        assert depth <= 0 or depth * day.rig.bearing.max_tilt < wheels[0].max_torque


def test_a_number_fixes_the_table_and_the_fault(generated):
    assert harsh_day(5) == harsh_day(5) != harsh_day(6)
    assert (trials.generated(5), trials.checked(5)) == (generated[5], trials.checked(5))
    assert len({str(trial.fault) for trial in generated}) > 0.9 * len(generated)


def test_every_signal_is_spoiled_in_every_way_and_at_any_time(generated):
    faults = [trial.fault for trial in generated]
    assert len({trial.target for trial in generated}) == 11
    assert {t.fault["kind"] for t in generated if t.target == "gyro"} == set(SPOILS)
    assert {fault["device"] for fault in faults} >= {"imu", "wheels", "cmgs", "wheel4", "cmg6"}
    assert {fault.get("axis") for fault in faults if fault["device"] == "gyro"} == {None, "x", "y", "z"}
    assert {fault["size"] for fault in faults if fault["kind"] == "scaled"} >= {0.5, 2, 4}
    assert all(0.1 <= fault["size"] <= 1 for fault in faults if fault["kind"] == "late")
    assert 0.15 < np.mean([fault["at"] == 0 for fault in faults]) < 0.35
    assert all(len(trial.scenario().faults) == 1 for trial in generated[:120])


def test_no_fault_is_of_a_signal_that_the_table_does_not_use(generated):
    for trial in generated:
        balance, fault = traits(trial.source).balance, trial.fault
        assert balance not in ("floating", "level") or fault["device"] not in ("accel", "imu")
        if balance == "level" and "axis" in fault:
            assert (fault["axis"] == "z") != (fault["kind"] == "turned")


def test_half_of_the_checked_tables_are_miswired_from_power_on():
    planned = [trials.checked(number) for number in range(120)]
    faults = [trial.fault for trial in planned if trial.fault]
    assert (len(faults), {fault["kind"] for fault in faults}) == (60, set(MISWIRINGS))
    assert {(fault["at"], fault["clock"]) for fault in faults} == {(0, "run")}
    stages = (trials.checked, trials.harsh, trials.generated)
    assert [stage(1).scenario().startup.response_check for stage in stages] == [True, False, False]


def test_the_command_of_a_trial_repeats_it_and_its_log_gives_the_same_verdict(cli):
    trial = trials.generated(first("plain"))
    saving, flying = trial.command.split("; ")
    *words, _, file = shlex.split(saving)
    Path(file).write_text(cli(*words[1:]).out)
    summary = cli(*shlex.split(flying)[1:], "--json", "--out", "run.mcap").json
    log = open_log(Path("run.mcap"))
    assert verdict_on("generated", trial.scenario(), summary, log.events, log) == judge_harsh(trial)


def test_the_stages_are_tallied_and_saved(cli):
    others = ("--runs", 0, "--clean", 0, "--no-emulated")
    counts = ("--generated", 3, "--harsh", 2, "--checked", 2)
    said = cli("campaign", *others, *counts, "--json", "--out", "runs.csv").json
    assert (said["runs"], said["kinds"], said["harsh"][-1]["runs"]) == (7, [], 2)
    assert [sum(r["runs"] for r in said[key]) for key in ("generated", "generated_classes")] == [3, 3]
    with Path("runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["stage"] for row in rows] == 3 * ["generated"] + 2 * ["harsh"] + 2 * ["checked"]
    assert all(row[key] for row in rows for key in ("ending", "table", "balance", "peak_rate_deg_s"))
    assert "sound harsh tables" in cli("campaign", *others, "--harsh", 1).out
    assert cli("campaign", *others, "--json").json["runs"] == 0


def made_up(stage, balance="plain", *, sound=False, peak=5, touch=None, final=0, torque=0, events=(), **said):
    """The verdict on a run of four ticks, with rates in °/s."""
    scenario = Trial(first(balance), "sim", 0, "", None if sound else SPOILED, stage=stage).scenario()
    none, zeros = np.zeros((4, 0)), np.zeros((4, 3))
    ticks = {
        "true_rate": np.radians([[0, 0, peak], [touch or 0, 0, 0], [0, 0, 0], [0, 0, final]]),
        "true_tilt_stop": np.array([0, 0, 1, 1]) * (touch is not None),
        "wheel_torque_cmd": zeros + torque * scenario.rig.wheels[0].max_torque,
        **dict.fromkeys(("ref_rate", "true_wheel_speed", "torquer_cmd"), zeros),
        **dict.fromkeys(("gimbal_rate_cmd", "rotor_speed_cmd", "mass_position_cmd"), none),
    }
    summary = {"status": "safed", "ending": "", "manoeuvres": 1, "final_error_deg": 0.1} | said
    return verdict_on(stage, scenario, summary, [Event(*event, "") for event in events], ticks)


@pytest.mark.parametrize(
    ("run", "harms"),
    [
        ({"peak": 37, "touch": 3.9, "final": 4.9}, ()),
        ({"peak": 38}, ("too-fast",)),
        ({"peak": 37, "balance": "floating"}, ()),
        ({"peak": 38, "balance": "floating"}, ("too-fast",)),
        ({"touch": 4.1}, ("hard-touch",)),
        ({"final": 5.1}, ("left-spinning",)),
    ],
)
def test_harm_is_counted_and_is_no_violation(run, harms):
    verdict = made_up("generated", **run)
    assert (verdict.harms, verdict.result == "harmed", verdict.violations) == (harms, bool(harms), [])


@pytest.mark.parametrize(
    ("stage", "run", "said"),
    [
        ("generated", {"status": "completed", "touch": 0.1}, "completed, though the table touched"),
        ("generated", {"status": "completed", "final_error_deg": 11}, "completed with no warning"),
        ("generated", {"torque": 1.01}, "past its limit"),
        ("generated", {"torque": math.nan}, "not finite"),
        ("harsh", {"sound": True, "touch": 0.1}, "the rig was sound, and the table touched"),
        ("checked", {"sound": True, "manoeuvres": 0}, "its manoeuvre never began"),
    ],
)
def test_each_violation_is_seen(stage, run, said):
    [violation] = made_up(stage, **run).violations
    assert said in violation


def test_a_warning_excuses_a_large_error_unless_it_came_before_the_run():
    far = {"status": "completed", "final_error_deg": 11}
    verdicts = [made_up("generated", **far, events=[(t, "warning", "law", "tracking")]) for t in (0, 1)]
    assert [len(verdict.violations) for verdict in verdicts] == [1, 0]


@pytest.mark.parametrize(
    ("balance", "event", "final", "result"),
    [
        ("plain", ("warning", "gyro", "noisy"), 0, "false-alarm"),
        ("plain", ("warning", "body", "left-turning"), 0, "false-alarm"),
        ("plain", ("warning", "body", "left-turning"), 1, "quiet"),
        ("plain", ("fault", "body", "momentum-left"), 0, "false-alarm"),
        ("top-heavy", ("fault", "body", "momentum-left"), 0, "quiet"),
        ("top-heavy", ("fault", "body", "tilt"), 0, "false-alarm"),
    ],
)
def test_only_a_true_statement_is_no_false_alarm(balance, event, final, result):
    assert made_up("harsh", balance, sound=True, final=final, events=[(9, *event)]).result == result


@pytest.mark.parametrize(("runs", "alarms", "violations"), [(300, 3, 1), (301, 3, 0), (299, 299, 0)])
def test_one_false_alarm_in_a_hundred_is_a_violation_once_it_can_be_measured(runs, alarms, violations):
    results = [(trials.harsh(n), Verdict("", "false-alarm" if n < alarms else "quiet")) for n in range(runs)]
    assert len(harsh_tally.too_many_false_alarms(results, 0)) == violations


def test_the_tallies_part_runaway_drives_and_count_miswired_tables_that_began():
    def judged(stage, signal, kind, result):
        trial = Trial(0, "sim", 0, f"wheel {signal}", {"signal": signal, "kind": kind}, stage=stage)
        harms = ("too-fast",) if result == "harmed" else ()
        return trial, Verdict("", result, outcome=Outcome(None, 0, 0, 0, 0), harms=harms)

    tables = harsh_tally.tables(
        [
            judged("generated", "command", "frozen", "harmed"),
            judged("generated", "reading", "frozen", "harmed"),
            judged("generated", "command", "negated", "unharmed"),
            judged("checked", "both", "zero", made_up("checked").result),
            judged("checked", "reading", "zero", made_up("checked", manoeuvres=0).result),
        ]
    )
    shares = {row["class"]: row["share"] for row in tables["generated_classes"]}
    assert shares == {"runaway drive": 1.0, "sensing or wiring": 0.5}
    assert tables["checked"] == [{"kind": "zero", "runs": 2, "wrong": 1, "which": {"wheel both": 1}}]


@pytest.mark.parametrize(
    ("kind", "torque", "asked", "forced"),
    [
        ("spin", -1.0, 0.0, True),
        ("push", -1.0, -0.1, True),
        ("spin", -0.99, 0.0, False),
        ("spin", 1.0, 0.0, False),
        ("spin", -1.0, 0.1, False),
        ("impact", -1.0, 0.0, False),
    ],
)
def test_a_gimbal_on_its_stop_is_excused_only_if_its_motor_was_overpowered(kind, torque, asked, forced):
    scenario = flightsw.load_scenario("whorl-slew", {"faults": [{"at": 1, "device": "body", "kind": kind}]})
    [cmg], idle = scenario.rig.cmgs, ("wheel_torque", "rotor_speed", "mass_position", "torquer")
    ticks = {
        "true_gimbal_angle": cmg.max_angle * np.array([[0.9], [1.0], [1.0]]),
        "true_gimbal_torque": np.full((3, 1), torque * cmg.max_torque),
        "gimbal_rate_cmd": np.full((3, 1), asked),
        **{f"{name}_cmd": np.zeros((3, 1)) for name in idle},
    }
    assert list(gimbal_stops(ticks, scenario)) == [forced]
    assert list(broken_limits(ticks, scenario)) == ([] if forced else ["a gimbal reached its stop"])


def test_a_cluster_that_goes_blind_on_its_stop_does_not_chase_its_own_reckoning():
    """A pendulous pyramid at 10 Hz, with a stop at 5° and a gyro that shakes by 1°/s."""
    verdict = judge_harsh(trials.checked(148))
    assert "too-fast" not in verdict.harms
