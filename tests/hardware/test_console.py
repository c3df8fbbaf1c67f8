"""The console: what it draws, which keys it takes, and a whole run at a pseudo-terminal."""

import io

import numpy as np
import pytest
from rich.console import Console as RichConsole
from scipy.spatial.transform import Rotation

import flightsw
from flights import fly, modes
from flightsw.executive import run as executive
from flightsw.executive.console import Console, View
from flightsw.frame import Event, Frame, Mode
from flightsw_sim.backend import SimBackend
from flightsw_tools.console.capture import news_of, setup_of, snapshot_of
from flightsw_tools.console.draw import draw
from flightsw_tools.console.keys import LIVE_IN, KeyDecoder
from flightsw_tools.console.lines import PlainConsole
from flightsw_tools.console.scene import Scene
from terminal import at_a_terminal


class Camera(Console):
    """Keeps the scene as it is when the run ends."""

    def open(self, scenario, backend):
        self.scene = Scene(setup_of(scenario, backend), keys=True)

    def event(self, event):
        self.scene.add(news_of(event))

    def show(self, view):
        self.view = view

    def close(self):
        self.view.links = [{"name": "imu", "state": "silent", "age": 0.4, "errors": 7}]
        self.scene.add(snapshot_of(self.view, 0.25))


def picture(scene, width, height, ascii_only=False):
    console = RichConsole(file=io.StringIO(), width=width, height=height)
    console.print(draw(scene, width, height, ascii_only=ascii_only))
    return console.file.getvalue()


@pytest.fixture(scope="module")
def scene():
    settings = {"name": "[red]\x1b[2Jx", "faults": [{"at": 1, "device": "cmg1", "kind": "stuck"}]}
    flightsw.run("whorl-slew", overrides=settings, out=False, console=(camera := Camera()))
    return camera.scene


def test_the_screen_shows_the_state_against_its_limits_and_text_stays_text(scene):
    shown = picture(scene, 100, 30)
    for words in (
        "SAFE",
        "error",
        "cmg1",
        "45",
        "roll",
        "1273",
        "imu",
        "silent",
        "missed",
        "stuck",
        "clear",
        "[red]",
    ):
        assert words in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize("size", [(80, 24), (40, 10), (200, 60), (1, 1)])
def test_it_fits_any_terminal(scene, size):
    lines = picture(scene, *size, ascii_only=True).splitlines()
    assert len(lines) <= size[1]
    assert all(len(line) <= size[0] and line.isascii() for line in lines)


@pytest.mark.parametrize(
    ("typed", "keys"),
    [
        (["g"], ["start"]),
        (["H"], ["hold"]),
        (["\x1b[C", "\x1b", "[H"], []),
        (["go on"], ["safe"]),
        (["\x1b", "", "s"], ["stop"]),
    ],
)
def test_arrows_and_pasted_text_start_nothing(typed, keys):
    decoder = KeyDecoder()
    assert [key for piece in typed for key in decoder.feed(piece)] == keys


def whorl(links=(), settings=()):
    """A scene in the middle of a manoeuvre, and the view that it came from."""
    scenario = flightsw.load_scenario("whorl-slew", settings)
    view = View(Frame(scenario.rig.counts), [], 1, 0, 0.0, 0.0, 0.0, None)
    view.links = [{"name": name, "state": state, "age": 0.01, "errors": 0} for name, state in links]
    view.frame.commands.mode, view.frame.reference.manoeuvre_t = Mode.MANOEUVRE, 1.0
    scene = Scene(setup_of(scenario, "hardware"), keys=True)
    scene.add(snapshot_of(view, np.inf))
    return scene, view


def tell(scene, t, device, kind, message="", level="info"):
    scene.add(news_of(Event(t, level, device, kind, message)))


def test_the_response_check_says_to_stand_clear_and_the_tilt_allows_for_doubt():
    scene, view = whorl()
    view.frame.commands.mode, view.frame.estimate.level_doubt = Mode.RESPONSE_CHECK, np.radians(0.75)
    view.frame.estimate.est_q[:] = Rotation.from_euler("x", 4.1, degrees=True).as_quat(scalar_first=True)
    scene.add(snapshot_of(view, np.inf))
    shown = picture(scene, 80, 24)
    for words in ("RESPONSE-CHECK", "The table moves: stand clear.", "4.85!", "0.75 for doubt of level"):
        assert words in shown


@pytest.mark.parametrize(("key", "then"), [("stop", "spin-down"), ("safe", "safe")])
def test_the_keys_that_are_lit_in_the_response_check_end_it(tmp_path, key, then):
    settings = {"startup.response_check": True, "operator": [{"at": 7, "key": key}]}
    _, log = fly(tmp_path, "whorl-slew", settings)
    assert modes(log)[2:4] == ["response-check", then]
    assert not log["test_pulse"][log["t"] > 7.1].any()
    assert "response-check" in LIVE_IN[key]


def test_attitude_and_target_are_scipys_roll_pitch_and_yaw_and_limits_are_labelled():
    scene, view = whorl()
    for q, angles in (
        (view.frame.estimate.est_q, [130, -4, 2.5]),
        (view.frame.reference.ref_q, [-90, 1, -3]),
    ):
        q[:] = Rotation.from_euler("ZYX", angles, degrees=True).as_quat(scalar_first=True)
    scene.add(snapshot_of(view, np.inf))
    rows = [" ".join(line.split()) for line in picture(scene, 80, 24).splitlines()]
    assert "Attitude ° roll +2.50 pitch -4.00 yaw +130.00" in rows
    assert "Target ° roll -3.00 pitch +1.00 yaw -90.00" in rows
    assert "Wheels speed rpm limit command N·m limit" in rows
    for words in ("limit ±30", "limit 5", "±45", "±1273"):
        assert any(words in row for row in rows)


@pytest.mark.parametrize(("count", "ailing"), [(7, 1), (7, 7), (40, 3), (24, 24)])
@pytest.mark.parametrize("wheels", [3, 30])
def test_at_80_by_24_every_unhealthy_link_is_named(count, ailing, wheels):
    names = [f"the-long-name-of-link-number-{n:03}" for n in range(count)]
    states = ["ok"] * (count - ailing) + [("lost", "silent")[n % 2] for n in range(ailing)]
    many = [{"name": f"w{n}", "axis": [1, n % 2, n % 3], "inertia": 0.1} for n in range(wheels)]
    scene, _ = whorl(zip(names, states, strict=True), {"rig.devices": [], "rig.wheels": many})
    tell(scene, 1.0, "gyro", "stale", "words " * 100, "fault")
    tell(scene, 1.0, "operator", "prompt", "words " * 100)
    shown = picture(scene, 80, 24)
    assert len(shown.splitlines()) == 24
    assert [name for name in names[-ailing:] if name not in shown] == []


def test_a_prompt_stays_until_the_mode_changes_or_it_is_taken_back():
    scene, _ = whorl()
    tell(scene, 1.0, "operator", "prompt", "Turn the air on. Then press start, or the stop key to give up.")
    tell(scene, 1.0, "mode", "ready")
    for n in range(300):
        tell(scene, 2.0, "gyro", "spike", f"{n}", "warning")
    assert "Then press start [g], or the stop key [s] to give up." in picture(scene, 80, 24).splitlines()[1]
    tell(scene, 3.0, "mode", "spin-up")
    assert "air on" not in picture(scene, 80, 24)
    tell(scene, 4.0, "operator", "prompt", "Clamp the table.")
    assert "Clamp the table." in picture(scene, 80, 24)
    tell(scene, 5.0, "operator", "prompt")
    assert "Clamp" not in picture(scene, 80, 24)


def test_a_tracker_that_has_lost_the_table_is_shown():
    scene, view = whorl(settings={"rig.tracker": {"sample_rate": 30}, "rig.devices": []})
    assert "no tracker" in picture(scene, 80, 24)
    view.frame.inputs.tracker_valid = 1.0
    scene.add(snapshot_of(view, np.inf))
    assert "no tracker" not in picture(scene, 80, 24) + picture(whorl()[0], 80, 24)


def test_without_a_terminal_prompts_and_the_attitude_come_as_lines():
    _, view = whorl([("imu", "lost")])
    console = PlainConsole(stream := io.TextIOWrapper(io.BytesIO(), "utf-8"))
    console.open(flightsw.load_scenario("whorl-slew"), "hardware")
    for message in ("Clamp the table.", ""):
        console.event(Event(1.0, "info", "operator", "prompt", message))
    console.show(view)
    console.close()
    prompt, status = stream.buffer.getvalue().decode().splitlines()
    assert prompt.endswith("prompt: Clamp the table.")
    assert "roll pitch yaw +0.0 +0.0 +0.0°, target +0.0 +0.0 +0.0°" in status
    assert "imu lost" in status


class Table(SimBackend):
    """Passes for hardware."""

    physical = True


@pytest.mark.parametrize(
    ("flags", "keys", "pause"),
    [
        ([], True, True),
        (["--yes"], True, False),
        ([], False, False),
    ],
)
def test_hardware_pauses_only_for_somebody_who_can_press_the_key(cli, monkeypatch, flags, keys, pause):
    flown, rehearse = [], executive.fly

    def fly(scenario, *, realtime, **options):
        if not realtime:
            return rehearse(scenario, realtime=False, **options)
        flown.append(scenario.startup.pause)
        raise flightsw.InputError("that is all")

    monkeypatch.setattr("flightsw.executive.run.fly", fly)
    monkeypatch.setattr("flightsw_tools.console.live.keys_can_come", lambda: keys)
    for backend in (f"{__name__}:Table", "sim"):
        cli("run", "whorl-slew", "--realtime", "--set", "duration=1", "--backend", backend, *flags)
    assert flown == [pause, False]


@pytest.mark.realtime
def test_keys_at_a_terminal_start_hold_and_stop_a_run(tmp_path):
    flags = ("--realtime", "--out", "a.mcap", "--set", "start.trigger=key")
    with at_a_terminal(tmp_path, "run", "mixed-slew", *flags) as terminal:
        for words, key in (("READY", "g"), ("MANOEUVRE", "h"), ("HOLD", "s"), ("completed", "")):
            terminal.wait_for(words)
            terminal.type(key)
        assert terminal.process.wait(20) == 0
    assert modes(flightsw.open_log(tmp_path / "a.mcap")) == ["ready", "manoeuvre", "hold", "spin-down"]
