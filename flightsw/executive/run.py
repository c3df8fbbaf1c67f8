"""One run, from a scenario to a summary: set up, fly, and put everything away whatever happens."""

import os
import re
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

from flightsw import platforms, plugins
from flightsw.backend import Backend
from flightsw.config.load import Overrides, Source, load_scenario
from flightsw.config.scenario import Scenario
from flightsw.config.summary_keys import look_up
from flightsw.errors import DeviceError, InputError
from flightsw.executive.console import Console
from flightsw.executive.loop import Loop
from flightsw.executive.pacing import Pacer, prompt_interpreter
from flightsw.executive.signals import Signals
from flightsw.flight import FlightCode
from flightsw.frame import Event
from flightsw.log.recorder import Recorder
from flightsw.log.sink import refuse_to_overwrite

#: A path; None for a new file under ./runs; or False for no log.
Out: TypeAlias = str | os.PathLike[str] | Literal[False] | None
_MAY_SLEEP = "this computer cannot be kept awake. Turn its sleep off for the run."


@dataclass
class RunResult:
    summary: dict[str, Any]
    events: list[Event]
    #: How the run fell short of the scenario's `expect`, one line for each.
    misses: list[str]
    #: As the command line gives it: 0 done, 1 an expectation failed, 3 a fault ended the run or refused it.
    exit_status: int
    _signal: int | None = field(default=None, repr=False)

    @property
    def log(self) -> Path | None:
        return Path(self.summary["log"]) if self.summary["log"] else None


def run(
    scenario: Source,
    *,
    backend: str = "sim",
    overrides: Overrides = (),
    seed: int | None = None,
    out: Out = None,
    realtime: bool = False,
    yes: bool = False,
    console: Console | None = None,
) -> RunResult:
    """Fly a scenario. Bad input raises `InputError`; a fault does not raise, and is in the summary.

    Hardware moves only with `yes=True`. Ctrl-C and SIGTERM end the run through the safe state, and then take
    their usual course, so that a script which loops over runs stops too.
    """
    loaded = with_seed(load_scenario(scenario, overrides), seed)
    result = fly(loaded, backend=backend, out=out, realtime=realtime, console=console, confirm=lambda: yes)
    if result._signal:
        signal.raise_signal(result._signal)
    return result


def with_seed(scenario: Scenario, seed: int | None) -> Scenario:
    if seed is None:
        return scenario
    if not 0 <= seed < 2**63:
        raise InputError(f"seed: {seed} is out of range. Give a whole number from 0 to 2^63 - 1.")
    return scenario.model_copy(update={"seed": int(seed)})


def new_path(stem: str, suffix: str, folder: Path = Path("runs")) -> Path:
    """A name that no file has yet, by the time of day. The process id keeps parallel runs apart."""
    safe_stem = re.sub(r"[^\w-]+", "-", stem)[:64].strip("-") or "run"
    name = f"{safe_stem}-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
    path, copies = folder / f"{name}{suffix}", 1
    while os.path.lexists(path):
        copies += 1
        path = folder / f"{name}-{copies}{suffix}"
    return path


def for_real_drivers(scenario: Scenario) -> Scenario:
    """Real rotors cannot be left turning, and real wiring is checked unless the scenario says not to."""
    checks = scenario.startup.response_check is not False
    startup = scenario.startup.model_copy(update={"response_check": checks})
    return scenario.model_copy(update={"spin_down": True, "startup": startup})


def prepare(scenario: Scenario, backend: str) -> tuple[FlightCode, Backend]:
    """Build and compile everything for a run, touching no device and no file."""
    kind = plugins.find("backends", backend, Backend)
    if kind.realtime:
        scenario = for_real_drivers(scenario)
    flight = FlightCode(scenario)
    rig = kind(scenario, flight.frame)
    rig.events += [Event(0.0, "warning", "host", "no-unit", doubt) for doubt in scenario.doubts]
    return flight, rig


def fly(
    scenario: Scenario,
    *,
    backend: str,
    out: Out,
    realtime: bool,
    console: Console | None,
    confirm: Callable[[], bool],
) -> RunResult:
    """`confirm` is asked once real devices have answered, before anything moves."""
    path = None if out is False else new_path(scenario.name, ".mcap") if out is None else Path(out)
    if path is not None:
        refuse_to_overwrite(path)
    flight, rig = prepare(scenario, backend)
    scenario, timed, console = rig.scenario, realtime or rig.realtime, console or Console()
    if rig.physical and path is None:
        raise InputError(
            "out: a run on hardware is always logged. Give a path, or None for one under ./runs."
        )

    def make_recorder(path: Path | None) -> Recorder:
        axis = flight.law.pointing_axis
        return Recorder(
            scenario, flight.frame, rig.truth, path=path, backend=backend, pointing_axis=axis, timed=timed
        )

    refusals: list[DeviceError] = []
    signals, status, began = Signals(), "refused", None
    with ExitStack() as last, ExitStack() as first:  # signals stay caught until the log is closed
        last.callback(console.close)
        if timed and not last.enter_context(platforms.keep_awake()) and rig.physical:
            rig.events.append(Event(0.0, "info", "host", "may-sleep", _MAY_SLEEP))
        first.callback(rig.close)
        try:
            rig.open()
        except DeviceError as error:
            refusals.append(error)
        if rig.physical and not refusals and not confirm():
            message = "nothing moves without a confirmation. Answer yes at a terminal, or pass --yes."
            refusals.append(DeviceError(message, "operator", "not-confirmed"))
        last.enter_context(signals)
        try:
            recorder = make_recorder(path)
        except DeviceError as error:
            refusals.append(error)
            recorder = make_recorder(None)
        try:
            if refusals:
                recorder.discard()
                for refusal in refusals:
                    recorder.event(Event(0.0, "fault", refusal.device, refusal.kind, str(refusal)))
            else:
                console.open(scenario, backend)
                if timed:
                    first.enter_context(prompt_interpreter())
                loop = Loop(
                    flight, rig, recorder, console, signals, Pacer(scenario.period) if timed else None
                )
                status, began = "safed", time.perf_counter()
                status = loop.fly()
        finally:
            wall = time.perf_counter() - began if began else 0.0
            try:
                first.close()  # the drives come before the disk
            finally:
                closing = time.perf_counter()
                summary = recorder.close(status, {"ending": flight.ending} if flight.ending else None)
                summary["loop_wall_s"] = wall + time.perf_counter() - closing
    return _judge(scenario, summary, recorder.events, signals.first)


def _judge(
    scenario: Scenario, summary: dict[str, Any], events: list[Event], signalled: int | None
) -> RunResult:
    expected = {key: expectation for key, expectation in scenario.expect.items() if expectation}
    misses = [f"{key} {miss}" for key, e in expected.items() if (miss := e.miss(look_up(summary, key)))]
    # A scenario that expects a fault's status has passed when it gets it.
    foreseen = "status" in expected and not expected["status"].miss(summary["status"]) and not signalled
    exit_status = 3 if summary["status"] != "completed" and not foreseen else 1 if misses else 0
    return RunResult(summary, events, misses, exit_status, signalled)
