"""Whole runs through the real drivers and real ports, on the wall clock."""

import json
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import flightsw
from flights import faults, fly, modes
from flightsw_sim.emulators.host import EmulatorHost
from flightsw_tools.campaign import trials
from flightsw_tools.campaign.judge import judge
from flightsw_tools.emulate import write_scenario

pytestmark = pytest.mark.realtime
COMMAND = [sys.executable, "-m", "flightsw_tools.cli"]
EXAMPLE = Path(__file__).parents[2] / "examples/own-driver/spinning.yaml"
PLATTER = Path(__file__).parents[2] / "config/starters/single-axis/scenario.yaml"


@contextmanager
def started(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(process, words):
    """Returns the time of the console's line that has them."""
    return next(float(line.split()[0]) for line in process.stderr if words in line)


@contextmanager
def flying(name, folder):
    with started(
        "run", name, "--backend", "emulated", "--json", cwd=folder, stderr=subprocess.DEVNULL
    ) as process:
        yield process


def assert_as_in_sim_and_replays_exactly(cli, process, folder):
    summary = json.loads(process.communicate()[0])
    simulated = flightsw.run(summary["scenario"], out=False).summary
    assert (summary["status"], summary["faults"]) == ("completed", [])
    assert "response-checked" in [event.kind for event in flightsw.open_log(folder / summary["log"]).events]
    assert summary["final_error_deg"] == pytest.approx(simulated["final_error_deg"], abs=1)
    assert cli("replay", folder / summary["log"], "--json").json["max_command_difference"] == 0


@pytest.fixture(scope="module", autouse=True)
def whorl(tmp_path_factory):
    """Its slew takes a minute, so it flies while the lighter tests run."""
    folder = tmp_path_factory.mktemp("whorl")
    with flying("whorl-slew", folder) as process:
        yield process, folder


def test_los_flight_flies_through_the_bridge(cli, tmp_path):
    with flying("los-flight", tmp_path) as process:
        assert_as_in_sim_and_replays_exactly(cli, process, tmp_path)


def test_the_response_check_stops_a_wheel_that_is_wired_backward(tmp_path):
    backward = {"device": "yaw", "kind": "negated", "signal": "both", "clock": "run"}
    settings = {"startup.gyro_calibration": 1, "faults": [backward]}
    result, log = fly(tmp_path, PLATTER, settings, backend="emulated")
    assert (result.summary["status"], [kind for _, kind in faults(result)]) == ("safed", ["miswired"])
    assert modes(log) == ["preflight", "gyro-calibration", "response-check", "safe"]


def test_a_link_fault_of_the_campaign(tmp_path):
    (source := tmp_path / "a.yaml").write_text("{extends: los-flight, startup: {response_check: false}}")
    verdict = judge(next(t for t in trials.emulated([str(source)], 0) if t.fault["kind"] == "silent"))
    assert (verdict.result, verdict.status, verdict.violations) == ("caught", "safed", [])


def test_a_pulled_cable_and_the_operators_keys_replay_exactly(cli):
    settings = ("startup={held: true, spin_up: true, response_check: false}",)
    settings += ("start={trigger: key}", "sim.parabolas=null")
    settings += ("operator=[{at: 4.5, key: start}, {at: 5, key: hold}]", "rig.safety.settle_timeout=2")
    settings += ("faults=[{at: 1, device: bridge, kind: disconnect}]",)
    flags = [word for setting in settings for word in ("--set", setting)]
    outcome = cli("run", "los-flight", "--backend", "emulated", "--json", "--out", "a.mcap", *flags)
    fault = outcome.json["faults"][0]
    assert (outcome.code, fault["kind"]) == (3, "link-lost")
    replayed = cli("replay", "a.mcap", "--json").json
    assert (replayed["max_command_difference"], replayed["faults"]) == (0, outcome.json["faults"])


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the children in /proc")
def test_no_child_outlives_a_run_that_is_killed(tmp_path):
    with started("run", EXAMPLE, "--backend", "emulated", "--set", "duration=60", cwd=tmp_path) as process:
        wait_for(process, "mode: manoeuvre")
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    assert children

    def running():
        states = (Path(f"/proc/{child}/stat") for child in children)
        return [state for state in states if state.exists() and ") Z " not in state.read_text()]

    for _ in range(100):
        time.sleep(0.1 * bool(running()))
    assert not running()


def test_the_example_driver_is_served_checked_and_flown(cli):
    with started("emulate", EXAMPLE, "--sockets", "--json") as server:
        served = json.loads("".join(iter(server.stdout.readline, "}\n")) + "}")
        checked = cli(
            "check",
            EXAMPLE,
            "--backend",
            "hardware",
            "--set",
            f"rig.devices.imu.port={served['ports']['imu']}",
        )
        os.kill(server.pid, signal.SIGINT)
        assert server.wait(10) == 0
    assert served["ports"]["imu"].startswith("socket://127.0.0.1:")
    assert (checked.code, "three-axis gyro" in checked.out) == (0, True)
    flown = flightsw.run(EXAMPLE, backend="emulated")
    assert flightsw.open_log(flown.log)["gyro"][-1] == pytest.approx([0, 0, math.radians(10)], abs=1e-4)


def test_whorl_slew_flies_through_smartmotors_and_modbus(cli, whorl):
    assert_as_in_sim_and_replays_exactly(cli, *whorl)


@pytest.mark.parametrize("name", ["whorl-slew", "los-flight"])
def test_after_sigkill_the_watchdogs_stop_the_devices_and_the_log_is_whole(tmp_path, name):
    brief = {"startup.gyro_calibration": 0, "start": {}, "sim.parabolas": None, "initial": {}}
    brief |= {"startup.response_check": False}
    brief |= {"control": {"law": "constant", "gimbal_rates": [0.05] * (1 if name == "whorl-slew" else 4)}}
    brief |= {f"rig.cmgs.{n}.rotor_speed": 40 for n in range(len(brief["control"]["gimbal_rates"]))}
    scenario = flightsw.load_scenario(name, brief)
    with EmulatorHost(scenario) as host:
        arguments = ("--backend", "hardware", "--yes", "--out", tmp_path / "a.mcap")
        with started("run", write_scenario(scenario, host), *arguments) as process:
            wait_for(process, "mode: manoeuvre")
            wait_for(process, "manoeuvre, ")
            last_line = wait_for(process, "manoeuvre, ")
            while not host.refresh():
                time.sleep(0.001)
            assert host.truth.state.true_rotor_speed.min() > 30
        # How soon they act is tested on the fake clock. Here the rotors' own ramp is the clock.
        angles, state = [], host.truth.state
        for speed in (28, 15):
            for _ in range(1000):
                if host.refresh() and state.true_rotor_speed.max() < speed:
                    break
                time.sleep(0.02)
            assert (host.failure(), state.true_rotor_speed.max() < speed) == (None, True)
            angles.append(state.true_gimbal_angle.copy())
    assert angles[0].min() > 0.02
    assert angles[1] == pytest.approx(angles[0], abs=1e-3)
    log = flightsw.open_log(tmp_path / "a.mcap")
    assert (log.cut, log["t"][-1] > last_line - 0.5) == (True, True)
