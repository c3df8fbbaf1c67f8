"""`startup.response_check`: a sound table passes with little motion, and a miswired one never flies."""

import json
import math
import re

import numpy as np
import pytest

import flightsw
from flights import rotations
from flightsw.frame import Mode
from outcomes import find, flown

TRACKED = {"observer": "aided", "rig.tracker": {"noise": "0.05 deg", "sample_rate": 30, "delay": "40 ms"}}
#: Each a scenario, and what is changed in it. The floating body is held until its check is over.
TABLES = {
    "table": ("plain-table", {}),
    "cube": ("plain-cube", {}),
    "large": ("large-slew", {}),
    "whorl": ("whorl-slew", {}),
    "cluster": ("scissor-slew", {}),
    "platter": ("plain-platter", {}),
    "held": ("los-flight", {"sim.parabolas.first": 25}),
    "tracked-table": ("plain-table", TRACKED | {"rig.tracker.zero": "start"}),
    "tracked-cluster": ("scissor-slew", TRACKED | {"rig.tracker.zero": "start"}),
}
RPM, DEGREES = 30 / math.pi, 180 / math.pi


def checked(table, changes=None, **options):
    scenario, settings = TABLES[table]
    return flown(scenario, settings | {"startup.response_check": True} | (changes or {}), **options)


def wired(device, kind, **rest):
    return {"faults": [{"clock": "run", "device": device, "kind": kind, **rest}]}


def miswired(run):
    return " ".join(event.message for event in run.result.events if event.kind == "miswired")


@pytest.mark.parametrize("table", TABLES)
def test_a_sound_table_passes_soon_and_hardly_moves(tmp_path, table):
    run = checked(table, log_in=tmp_path)
    assert (run.status, run.faults, run.warnings, run.touched) == ("completed", [], [], False)
    passed = run.events("body", "response-checked")
    assert {event.level for event in passed} == {"info"}
    assert passed[-1].t <= run.first("mode", "manoeuvre").t
    checking = run.log["mode"] == Mode.RESPONSE_CHECK
    attitudes = rotations(run.log["true_q"][checking])
    assert np.degrees((attitudes[0].inv() * attitudes).magnitude().max()) < 2
    assert run.log["dt"][checking].sum() < 20


def test_speeds_that_are_coarse_near_rest_do_not_fail_it():
    run = checked("table", backend="safety.plain_table:HallSpeed")
    assert (run.status, run.faults) == ("completed", [])


def test_there_is_no_check_unless_it_is_asked_for():
    assert not flown("plain-platter").events("body", "response-checked")


def of_a_wheel(table, name):
    """The mistakes that one wheel can have."""
    return {
        f"{table}-backward-{name}": (
            table,
            wired(name, "negated", signal="both"),
            [f"{name}: the wheel is reversed", "`axis`"],
        ),
        f"{table}-{name}-motor-sign": (
            table,
            wired(name, "negated", signal="command"),
            ["backwards", "motor's leads", "rig.devices"],
        ),
        f"{table}-{name}-sensor-sign": (
            table,
            wired(name, "negated"),
            ["backwards", "sensor's sign", "rig.devices"],
        ),
        f"{table}-{name}-in-rpm": (table, wired(name, "scaled", size=RPM), ["rpm", "rig.devices"]),
    }


def of_the_imu(table):
    return {
        f"{table}-turned-gyro": (table, wired("gyro", "turned"), ["gyro: ", "rig.gyro.axes"]),
        f"{table}-turned-accel": (table, wired("accel", "turned"), ["mounting", "rig.accel.axes"]),
        f"{table}-accel-in-g": (table, wired("accel", "scaled", size=1 / 9.81), ["unit", "rig.devices"]),
        f"{table}-gyro-in-degrees": (table, wired("gyro", "scaled", size=DEGREES), ["unit", "rig.devices"]),
    }


def swap(table, one, other):
    words = [f"{one}: the", f"{other}: the", "another axis", "own socket", "axis`"]
    return {f"{table}-swap": (table, wired(one, "swapped", signal="both", other=other), words)}


#: Each a table, its mistake, and what the message must hold.
MISTAKES = {
    **of_a_wheel("table", "roll"),
    **of_a_wheel("table", "yaw"),
    **of_a_wheel("cube", "pitch"),
    **of_a_wheel("platter", "yaw"),
    **swap("table", "roll", "pitch"),
    **swap("cube", "pitch", "yaw"),
    **swap("cluster", "x1", "y1"),
    **of_the_imu("table"),
    **of_the_imu("cube"),
    **of_the_imu("cluster"),
    **{
        f"{table}-flipped": (table, wired("tracker", "flipped"), ["markers", "rig.tracker.mounting"])
        for table in ("tracked-table", "tracked-cluster")
    },
    "cluster-backward-gimbal": (
        "cluster",
        wired("x1", "negated", signal="both"),
        ["x1: the gimbal is reversed", "`gimbal_axis`"],
    ),
    "platter-gyro-upside-down": (
        "platter",
        wired("gyro", "turned", axis="x", size=math.pi),
        ["the z axis is reversed", "rig.gyro.axes"],
    ),
    "platter-gyro-on-its-side": ("platter", wired("gyro", "turned", axis="x"), ["rig.gyro.axes"]),
    "platter-gyro-scaled-twice": (
        "platter",
        wired("gyro", "scaled", size=1 / DEGREES),
        ["unit", "rig.devices"],
    ),
    # A held body does not turn, so only the actuators' own sensors can answer.
    "held-sensor-sign": ("held", wired("cmg1", "negated"), ["backwards", "potentiometer's gain"]),
    "held-motor-sign": ("held", wired("cmg1", "negated", signal="command"), ["backwards", "motor's leads"]),
    "held-swap": ("held", wired("cmg1", "swapped", other="cmg2"), ["plug", "rig.devices"]),
    "held-angle-in-degrees": ("held", wired("cmg1", "scaled", size=DEGREES), ["potentiometer's gain"]),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_ends_the_run_before_any_manoeuvre_and_is_named(name):
    table, mistake, words = MISTAKES[name]
    run = checked(table, mistake)
    assert not run.touched, run
    assert not run.events("mode", "manoeuvre"), run
    assert "miswired" in {kind for _, kind in run.faults}, run
    assert run.status == "safed"
    assert "miswired" in run.summary["ending"]
    assert [word for word in words if word not in miswired(run)] == [], miswired(run)


@pytest.mark.parametrize(("table", "device"), [("cluster", "x1"), ("platter", "gyro")])
def test_a_unit_that_shows_at_rest_refuses_the_run_before_any_pulse(table, device):
    run = checked(table, wired(device, "scaled", size=DEGREES))
    assert (run.status, run.events("mode", "response-check")) == ("refused", [])
    assert "unit" in run.summary["ending"]


@pytest.mark.parametrize("table", ["table", "cube", "cluster"])
def test_the_axes_that_are_advised_for_a_turned_gyro_put_it_right(table):
    mounted = {"sim.truth.gyro.axes": [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]}
    message = miswired(checked(table, mounted))
    advised = json.loads(re.search(r"set rig\.gyro\.axes to (\[\[.*?\]\])", message)[1])
    assert advised == mounted["sim.truth.gyro.axes"], message
    run = checked(table, mounted | {"rig.gyro.axes": advised})
    assert (run.status, run.faults) == ("completed", [])


def test_every_wheel_in_rpm_is_told_as_a_unit_and_not_as_a_direction_wire():
    run = checked("table", wired("wheels", "scaled", size=RPM))
    assert "rpm for rad/s" in miswired(run)
    assert "direction wire" not in miswired(run)


def replayed(cli, scenario, *settings):
    """The log of a run, which must replay with no difference."""
    options = [word for setting in settings for word in ("--set", setting)]
    first = cli("run", find(scenario), "--out", "a.mcap", "--json", *options).json
    outcome = cli("replay", "a.mcap", "--json", "--out", "b.mcap")
    again, log = outcome.json, flightsw.open_log("a.mcap")
    assert (outcome.code, again["max_command_difference"], again["first_difference_t"]) == (0, 0, None)
    assert (again["rows"], again["faults"]) == (first["ticks"], first["faults"])
    assert np.array_equal(log["est_q"], flightsw.open_log("b.mcap")["est_q"])
    return log


@pytest.mark.parametrize(
    ("scenario", "faults", "verdict"),
    [
        ("whorl-slew", "[]", "response-checked"),
        ("plain-cube", "[{clock: run, device: gyro, kind: turned}]", "miswired"),
    ],
    ids=["passed", "failed"],
)
def test_a_log_with_a_check_replays_exactly(cli, scenario, faults, verdict):
    log = replayed(cli, scenario, "startup.response_check=true", f"faults={faults}")
    assert log["test_pulse"][log["mode"] == Mode.RESPONSE_CHECK].any()
    assert verdict in {event.kind for event in log.events}


@pytest.mark.parametrize("signal", ["both", "command"])
def test_a_log_with_an_undo_replays_exactly(cli, signal):
    log = replayed(
        cli, "plain-platter", f"faults=[{{clock: run, device: yaw, kind: negated, signal: {signal}}}]"
    )
    spin = np.degrees(np.abs(log["true_rate"][:, 2]))
    assert spin[-1] < 0.25 * spin.max()  # feedback alone would have spun it up
