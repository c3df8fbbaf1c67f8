"""Replay of our own run logs."""

from pathlib import Path

import numpy as np
import pytest

import flightsw

FORMATS = Path(__file__).parents[1] / "formats"
RUNS = {
    "faults and keys": (
        "whorl-slew",
        "faults=[{at: 2, device: gyro, kind: nan, duration: 0.1}, "
        "{at: 40, clock: run, device: law, kind: exception}]",
        "operator=[{at: 14, key: hold}, {at: 14.5, key: start}, {at: 25, key: clear}]",
    ),
    "degraded": ("los-flight", "faults=[{at: 0.3, device: cmg2, kind: stuck}]", "degraded.actuators=true"),
    "a bad link": (
        "los-flight",
        "faults=[{at: 0.3, device: link, kind: garbage}]",
        "degraded.link_dropout=1",
    ),
    "aided": ("whorl-shared", "observer=aided", "duration=3"),
    "an orbit": ("xte-tracking", "duration=10"),
}


def run(cli, scenario, *settings):
    return cli(
        "run", scenario, "--out", "a.mcap", "--json", *(w for s in settings for w in ("--set", s))
    ).json


@pytest.mark.parametrize("case", RUNS)
def test_a_run_replays_with_no_difference(cli, case):
    flown = run(cli, *RUNS[case])
    outcome = cli("replay", "a.mcap", "--json", "--out", "b.mcap")
    summary = outcome.json
    assert (outcome.code, summary["max_command_difference"], summary["first_difference_t"]) == (0, 0, None)
    assert (summary["rows"], summary["faults"], summary["open_loop"]) == (
        flown["ticks"],
        flown["faults"],
        False,
    )
    assert np.array_equal(flightsw.open_log("a.mcap")["est_q"], flightsw.open_log("b.mcap")["est_q"])
    assert cli("replay", "a.mcap", "--json").out == outcome.out


def test_a_changed_gain_is_caught_at_its_first_tick(cli):
    run(cli, "los-flight")
    log = flightsw.open_log("a.mcap")
    outcome = cli("replay", "a.mcap", "--json", "--set", "control.k3=4.001", "--out", "b.mcap")
    assert (outcome.code, outcome.json["first_difference_channel"]) == (1, "gimbal_rate_cmd_2")
    assert outcome.json["first_difference_tick"] == np.flatnonzero(log["manoeuvre"])[0]
    assert "open loop" in outcome.err
    assert "Replay a.mcap instead" in cli("replay", "b.mcap").err


def test_a_scenario_must_fit_the_log(cli):
    run(cli, "los-law1")
    assert cli("replay", "a.mcap", "--scenario", "los-law1").code == 0
    assert "first differ at tick" in cli("replay", "a.mcap", "--scenario", "los-law2").out
    assert "0 wheels, 4 cmgs" in cli("replay", "a.mcap", "--scenario", "whorl-slew").err


def test_a_cut_log_replays_up_to_the_cut(cli):
    run(cli, "los-law2")
    Path("a.mcap").write_bytes(Path("a.mcap").read_bytes()[:60_000])
    outcome = cli("replay", "a.mcap", "--json")
    assert (outcome.code, outcome.json["rows"]) == (0, len(flightsw.open_log("a.mcap")))
    assert "was cut off" in outcome.json["warnings"][0]


def test_one_parabola_of_three_against_the_simulation(cli):
    run(cli, "los-flight", "start.count=3")
    assert [f["kind"] for f in cli("replay", "a.mcap", "--json").json["findings"]] == ["weightless"] * 3
    summary = cli("replay", "a.mcap", "--json", "--window", 2, "--compare", "both").json
    assert (summary["findings"][0]["t"], summary["duration_s"]) == pytest.approx((29, 6), abs=0.3)
    for figures in summary["rms_difference"].values():
        assert figures["attitude_deg"] < 2
    assert "Give 1 to 3" in cli("replay", "a.mcap", "--window", 4).err


def test_a_log_of_format_1_still_replays(cli):
    assert cli("replay", FORMATS / "run-1.mcap", "--json").json["max_command_difference"] < 1e-9


def test_a_log_of_release_0_2_0_still_replays(cli):
    summary = cli("replay", FORMATS / "run-0.2.0.mcap", "--json").json
    assert (summary["flown_by"], summary["compared_rows"], summary["faults"]) == ("0.2.0", 41, [])
    assert summary["max_command_difference"] < 1e-9


def test_commands_that_differ_from_another_releases_are_put_down_to_it(cli):
    old = (FORMATS / "run-1.mcap").read_bytes()
    # The law of that release, as its log describes it, now commands another torque.
    start = old.index(b"0.1", old.index(b"torque", old.index(b'"control"')))
    Path("a.mcap").write_bytes(old[:start] + b"0.2" + old[start + 3 :])
    outcome = cli("replay", "a.mcap", "--json")
    assert (outcome.json["flown_by"], outcome.json["first_difference_tick"]) == ("0.1.0", 0)
    assert "Another release flew this log: flightsw 0.1.0" in outcome.err
    assert "nothing is wrong with the log" in outcome.err
    assert outcome.code == 0
    assert "Another release" not in cli("replay", FORMATS / "run-1.mcap").err
