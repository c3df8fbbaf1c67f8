"""A sample of the fault campaign, and proof that its checks can fail."""

import csv
import shlex
from pathlib import Path

import pytest

import flightsw
from flights import faults, fly
from flightsw.config.simulation import FAULT_KINDS
from flightsw.frame import Event
from flightsw.rest import coming as rest
from flightsw_tools.campaign import trials
from flightsw_tools.campaign.deadlines import bears_on
from flightsw_tools.campaign.judge import judge
from flightsw_tools.campaign.outcome import broken_limits
from flightsw_tools.campaign.tables import KINDS, random_day
from flightsw_tools.campaign.trials import Trial
from plain_days import fly as fly_a_plain_day


def test_every_kind_on_the_bundled_rigs_and_a_sample_of_random_tables(cli):
    counts = ("--runs", 64, "--tables", 40, "--clean", 6, "--seed", 5)
    outcome = cli("campaign", *counts, "--no-emulated", "--json", "--out", "runs.csv")
    assert (outcome.code, outcome.json["violations"], outcome.json["runs"]) == (0, [], 64 + 40 + 3 * 6)
    with Path("runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    flown = {row["kind"] for row in rows if row["scenario"] == "whorl-slew"}
    assert flown >= {kind for device, kinds in FAULT_KINDS.items() if device != "tracker" for kind in kinds}
    assert len({row["at"] for row in rows}) > 100
    assert sum(bool(row["second_kind"]) for row in rows) > 10
    tallied = {(row["scenario"], row["faults"]): row for row in outcome.json["touches"]}
    assert tallied["random tables", "passing"]["touches"] == 0 < tallied["random tables", "passing"]["runs"]


def test_the_random_tables_are_of_every_kind_and_size():
    days = [random_day(number) for number in range(200)]
    sizes = [day["rig"]["body"]["inertia"][2] for day in days]
    assert {day["description"].split(",")[0] for day in days} == set(KINDS)
    assert (min(sizes) < 0.01, max(sizes) > 60, random_day(3) == days[3]) == (True, True, True)


@pytest.mark.parametrize("number", range(8))
def test_a_plain_day_on_a_random_wheel_table(tmp_path, number):
    day = fly_a_plain_day(7000 + number, tmp_path / "day.mcap")
    assert not day["failed"]
    assert (day["estimated"] < 0.05, day["rate"] < 10, day["left"] < 2) == (True, True, True), day


def test_the_command_of_a_trial_repeats_it(cli):
    trial = next(t for t in trials.on_random_tables(9, 2) if t.fault["kind"] in ("nan", "silent", "stuck"))
    saving, flying = trial.command.split("; ")
    *words, _, file = shlex.split(saving)
    Path(file).write_text(cli(*words[1:]).out)
    summary, verdict = cli(*shlex.split(flying)[1:], "--json").json, judge(trial)
    assert summary["status"] == verdict.status
    assert summary["peak_body_rate"] * 57.29577951308232 == pytest.approx(verdict.outcome.peak_rate_deg_s)


@pytest.mark.parametrize(
    ("safety", "fault", "said"),
    [
        ("{stale_after: 0.8}", {"device": "link", "kind": "silent"}, "not caught within 0.5 s"),
        ("{response_lag: 0.9}", {"device": "cmg3", "kind": "stuck"}, "not caught within 0.5 s"),
        ("{gimbal_tolerance: 9}", {"device": "cmg3", "kind": "stuck"}, "completed, though it ended"),
    ],
)
def test_a_rig_that_watches_badly_fails_it(tmp_path, safety, fault, said):
    (tmp_path / "s.yaml").write_text(f"extends: los-flight\nrig: {{safety: {safety}}}")
    assert said in " ".join(
        judge(Trial(str(tmp_path / "s.yaml"), "sim", 0, "", {"at": 0.2, **fault})).violations
    )


GAP = {"at": 5, "device": "roll", "kind": "silent", "duration": 0.3}


def test_a_safe_state_that_does_not_hold_the_table_fails_it(tmp_path, monkeypatch):
    (tmp_path / "s.yaml").write_text(
        "extends: whorl-slew\nsim: {truth: {body: {com_offset: [40 um, 0, -1 mm]}}}"
    )
    trial = Trial(str(tmp_path / "s.yaml"), "sim", 0, "wheel", {**GAP, "at": 30})
    assert judge(trial).violations == []
    monkeypatch.setattr(rest.ComingToRest, "_take_hold", rest.ComingToRest.let_go)
    assert "the table touched its stop" in " ".join(judge(trial).violations)


def test_a_run_that_ends_with_its_wheels_turning_fails_it(monkeypatch):
    monkeypatch.setattr(
        rest.ComingToRest, "look", lambda self, leaving: setattr(self, "step", rest.Step.DONE)
    )
    assert "a wheel was left at" in " ".join(judge(Trial("whorl-slew", "sim", 0, "wheel", GAP)).violations)


def test_only_an_alarm_that_names_the_device_catches_its_fault():
    scenario = flightsw.load_scenario(
        "whorl-slew", {"faults": [{"at": 1, "device": "yaw", "kind": "frozen"}]}
    )
    alarms = [("yaw", "frozen"), ("body", "not-stopped"), ("roll", "stuck"), ("yaw", "filling")]
    bearing = [bears_on(Event(2.0, "fault", *alarm, ""), scenario.faults[0], scenario) for alarm in alarms]
    assert bearing == [True, False, False, False]


def test_a_command_past_a_limit_and_a_gimbal_on_its_stop_would_be_seen(tmp_path):
    _, log = fly(tmp_path, "los-law1")
    tighter = flightsw.load_scenario(
        "los-law1", {"rig.cmgs.cmg3.max_rate": 0.4, "rig.cmgs.cmg3.max_angle": 0.5}
    )
    assert len(list(broken_limits(log, tighter))) == 2


def test_a_reversed_gyro_a_push_and_a_frozen_accelerometer_are_named(tmp_path):
    found = []
    for device, kind in (("gyro", "reversed"), ("body", "push"), ("accel", "frozen")):
        result, _ = fly(tmp_path, "los-flight", {"faults": [{"at": 0, "device": device, "kind": kind}]})
        alarms = [(e.device, e.kind) for e in result.events if e.level != "info"]
        found.append(faults(result)[0] if device == "gyro" else alarms[0])
    assert found == [("gyro", "contrary"), ("body", "disturbed"), ("accel", "frozen")]


def test_a_push_that_pins_the_table_to_its_stop_still_ends():
    push = {"at": 39.33, "device": "body", "kind": "push", "size": 0.242}
    verdict = judge(Trial("whorl-slew", "sim", 5000027, "body", push))
    assert (verdict.status, verdict.violations) == ("safed", [])


@pytest.mark.parametrize(
    ("scenario", "seed", "fault"),
    [
        ("los-flight", 12000169, {"at": 3.851, "device": "gyro", "kind": "reversed"}),
        ("whorl-slew", 12000797, {"at": 30.67, "device": "rotor-port", "kind": "disconnect"}),
    ],
)
def test_a_late_reversal_and_one_of_a_cmgs_two_links_are_named(scenario, seed, fault):
    verdict = judge(Trial(scenario, "sim", seed, "", fault))
    assert (verdict.status, verdict.result, verdict.violations) == ("safed", "caught", [])
