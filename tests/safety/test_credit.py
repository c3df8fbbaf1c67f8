"""With no response check, feedback still may hand the table only so much before it is seen to answer."""

import functools

import numpy as np
import pytest

import flightsw
from flightsw.frame import Mode
from outcomes import fault, flown, keys

WITNESSES = ("witness_body", "witness_level", "witness_wheel", "witness_gimbal", "witness_rotor")
#: In °/s.
AT_REST = 0.5


class PlainPd(flightsw.Law):
    """A user's own law, which trusts every reading. It is critically damped at 1.5 rad/s."""

    def setup(self):
        self.inertia = np.array(self.rig.body.inertia)
        self.share = np.linalg.pinv(np.array([wheel.axis for wheel in self.rig.wheels]).T)

    def step(self, tick):
        angle, rate = 4 * tick.reference.error_mrp, tick.reference.error_rate
        tick.commands.wheel_torque_cmd = self.share @ self.inertia @ (1.5**2 * angle + 3 * rate)


class TorquerPd(flightsw.Law):
    def step(self, tick):
        angle, rate = 4 * tick.reference.error_mrp, tick.reference.error_rate
        tick.commands.torquer_cmd = -np.array(self.rig.body.inertia) @ (1.5**2 * angle + 3 * rate)


OWN_LAW = {"control": {"law": f"{__name__}:PlainPd"}}
FAULTS = {
    "frozen-yaw": {"device": "gyro", "kind": "frozen", "axis": "z"},
    "frozen-roll": {"device": "gyro", "kind": "frozen", "axis": "x"},
    "reversed-yaw": {"device": "yaw", "kind": "reversed"},
    "reversed-roll": {"device": "roll", "kind": "reversed"},
    "backward-yaw": {"device": "yaw", "kind": "negated", "signal": "both"},
}
TABLES_AND_FAULTS = [
    *(("plain-platter", name) for name in FAULTS if name.endswith("yaw")),
    *((table, name) for table in ("plain-table", "plain-cube") for name in FAULTS),
]


def mode_at(run, t):
    return Mode(int(run.log["mode"][np.searchsorted(run.log["t"], t)]))


def assert_left_at_rest(run):
    assert (run.status, run.touched) == ("safed", False), run
    assert run.peak_rate < 30, run
    assert run.final_rate < AT_REST, run
    assert run.wheel_share < 0.02, run


@pytest.mark.parametrize("table", ["plain-platter", "plain-table", "plain-cube"])
def test_a_plain_law_flies_a_sound_table(table):
    run = flown(table, OWN_LAW)
    assert (run.status, run.faults, run.touched) == ("completed", [], False)
    assert run.error < 2


@pytest.mark.parametrize(("table", "name"), TABLES_AND_FAULTS)
def test_a_fault_under_a_plain_law_leaves_the_table_at_rest(table, name):
    assert_left_at_rest(flown(table, OWN_LAW | {"faults": [{"at": 3, **FAULTS[name]}]}))


WAITING = {
    Mode.READY: {"start.trigger": "key", "operator": keys((90, "stop"))},
    Mode.HOLD: {"operator": keys((14, "hold"), (90, "stop"))},
}


@pytest.mark.parametrize("mode", WAITING, ids=lambda mode: mode.name.lower())
@pytest.mark.parametrize(("table", "name"), TABLES_AND_FAULTS)
def test_a_fault_while_the_table_waits_leaves_it_at_rest(tmp_path, table, name, mode):
    run = flown(
        table, WAITING[mode] | {"faults": [{"at": 25, "clock": "run", **FAULTS[name]}]}, log_in=tmp_path
    )
    assert mode_at(run, 25) == mode
    assert_left_at_rest(run)


def test_the_safe_key_stops_a_spinning_table_that_has_only_a_torquer(tmp_path):
    scenario = {
        "rig": {
            "body": {"inertia": [6, 5, 10], "mass": 90, "com_offset": [0, 0, "-1 mm"]},
            "bearing": {"max_tilt": "5 deg"},
            "torquer": {"max_torque": 0.5},
            "gyro": {"noise": "0.05 deg/s", "delay": "15 ms"},
            "accel": {"noise": "2 mg", "delay": "15 ms"},
        },
        "rate": 50,
        "duration": 30,
        "reference": {"kind": "slew", "axis": [0, 0, 1], "angle": "120 deg", "duration": 20},
        "control": {"law": f"{__name__}:TorquerPd"},
        "operator": keys((10, "safe")),
    }
    run = flown(scenario, log_in=tmp_path)
    spin = np.degrees(run.log["true_rate"][:, 2])
    assert spin[np.argmax(run.log["mode"] == Mode.SAFE)] > 10
    assert (run.status, run.touched) == ("safed", False)
    assert run.final_rate < AT_REST


def most(log, field):
    return float(np.abs(log[field]).max(initial=0))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Flies each bundled scenario once."""
    return functools.cache(lambda name: flown(name, log_in=tmp_path_factory.mktemp(name)))


BUNDLED = [
    "whorl-slew",
    "whorl-shared",
    "whorl-wheels",
    "los-flight",
    "mixed-slew",
    "pyramid-table",
]


@pytest.mark.parametrize("scenario", BUNDLED)
def test_the_witnesses_of_a_sound_run_agree(sound, scenario):
    run = sound(scenario)
    assert (run.status, run.faults) == ("completed", [])
    scores = {field: most(run.log, field) for field in (*WITNESSES, "credit_spent")}
    assert max(scores.values()) < 1, scores


@pytest.mark.parametrize("scenario", BUNDLED)
def test_a_sound_manoeuvre_is_not_disturbed_by_a_pulse(sound, scenario):
    log = sound(scenario).log
    flying = log["mode"] == Mode.MANOEUVRE
    assert flying.any()
    assert not log["test_pulse"][flying].any()


def test_an_open_loop_experiment_is_never_pulsed(sound):
    log = sound("whorl-cmg").log
    flying = log["mode"] == Mode.MANOEUVRE
    assert np.abs(log["witness_body"][flying]).max() > 1  # its rig gives a tenth of its true stiffness
    assert not log["test_pulse"][flying].any()


@pytest.mark.parametrize(
    ("scenario", "injected", "field"),
    [
        ("whorl-wheels", fault(3, "gyro", "negated"), "witness_body"),
        ("whorl-wheels", fault(3, "gyro", "negated"), "credit_spent"),
        ("whorl-wheels", fault(3, "accel", "offset", axis="x"), "witness_level"),
        ("whorl-wheels", fault(3, "yaw", "stuck"), "witness_wheel"),
        ("los-flight", fault(0.3, "cmg2", "stuck"), "witness_gimbal"),
        ("los-flight", fault(0.3, "cmg2", "zero", signal="rotor-reading"), "witness_rotor"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else value,
)
def test_a_fault_takes_its_witness_past_one(tmp_path, scenario, injected, field):
    log = flown(scenario, {"faults": [injected]}, log_in=tmp_path).log
    begins = log["t"][np.argmax(log["mode"] == Mode.MANOEUVRE)] + injected["at"]
    scores = np.abs(log[field]).max(axis=1)
    assert scores[log["t"] < begins].max() < 1 < scores.max()


@pytest.mark.parametrize("is_auto", [False, True])
def test_automatic_gains_are_advised_only_if_they_are_not_set(is_auto):
    control = {"law": "tracking", "k1": 54, "k2": 0.2} | ({"gains": "auto"} if is_auto else {})
    message = flown("plain-cube", {"control": control, "duration": 1}).first("law", "unstable-gains").message
    assert ("gains: auto" in message) != is_auto
    assert ("leave them out" in message) == is_auto
