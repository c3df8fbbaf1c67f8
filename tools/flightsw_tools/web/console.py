"""The live page, as the run sees it. Another process serves it, and has no way to command the run."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, Self

from flightsw.config.scenario import Scenario
from flightsw.control.law import Law
from flightsw.errors import InputError, printable
from flightsw.executive.console import Console, View
from flightsw.frame import Event, Key
from flightsw_tools.console.capture import body_rate_limit, snapshot_of
from flightsw_tools.console.outbox import Outbox
from flightsw_tools.web import server
from flightsw_tools.web.shape import shape_of

_CLOSE_WITHIN = 2.0  # s
_MAX_TEXT = 1000


class WebConsole(Console):
    """Passes everything on to the console `beside` it, which alone gives keys and can be lost.

    Use it in a `with` around the run. The port is taken on entry, so that a busy one is refused before any
    device is touched. Port 0 takes a free one.
    """

    def __init__(self, beside: Console, scenario: Scenario, backend: str, port: int) -> None:
        self._beside, self._scenario, self._backend, self.port = beside, scenario, backend, port
        self._stale_after = scenario.stale_after
        #: Set once a browser has the page open.
        self.watched = threading.Event()

    @property
    def url(self) -> str:
        return f"http://{server.ADDRESS}:{self.port}/"

    def __enter__(self) -> Self:
        if not 0 <= self.port <= 65535:
            raise InputError(f"--web: {self.port} is not a port. Give one up to 65535, such as 8000.")
        setup = setup_of(self._scenario, self._backend)
        self.process = subprocess.Popen(
            # -P: a lab's own http.py or json.py in the current folder must not stand in for a library.
            [sys.executable, "-P", "-m", server.__name__, str(self.port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # the terminal belongs to the console
            # Out of reach of Ctrl-C, so that the page shows the safe state that follows it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        pipe, answers = self.process.stdin, self.process.stdout
        assert pipe is not None
        assert answers is not None
        answer = answers.readline().decode(errors="replace").strip()
        if not answer.isdigit():
            self.process.communicate()
            raise InputError(f"--web: {answer or 'the server of the page did not start. Run without --web.'}")
        self.port = int(answer)

        def send(message: server.Message) -> None:
            pipe.write(pickle.dumps(message))
            pipe.flush()

        def await_a_watcher() -> None:
            with answers:
                if answers.readline():
                    self.watched.set()

        threading.Thread(target=await_a_watcher, name="web", daemon=True).start()
        self._outbox: Outbox[server.Message] = Outbox(send, finish=pipe.close)
        self._outbox.put(("setup", setup))
        return self

    def __exit__(self, *_: object) -> None:
        self._outbox.close(0.0)
        try:
            self.process.wait(_CLOSE_WITHIN)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def open(self, scenario: Scenario, backend: str) -> None:
        self._beside.open(scenario, backend)
        self.interactive, self.lost = self._beside.interactive, self._beside.lost

    def key(self) -> Key:
        return self._beside.key()

    def jog(self) -> tuple[int, int]:
        return self._beside.jog()

    def event(self, event: Event) -> None:
        self._beside.event(event)
        message = printable(event.message[:_MAX_TEXT].removeprefix(f"{event.device}: "))
        self._outbox.put(("event", asdict(event) | {"message": message}))

    def show(self, view: View) -> None:
        self._beside.show(view)
        self.interactive, self.lost = self._beside.interactive, self._beside.lost
        self._outbox.put(("sample", sample_of(view, self._stale_after)))

    def close(self) -> None:
        self._beside.close()

    def finish(self, summary: Mapping[str, Any], misses: Sequence[str]) -> None:
        """Tell the page how the run ended."""
        ending = {key: summary.get(key) for key in ("status", "ending", "log")}
        self._outbox.put(("end", ending | {"misses": list(misses)}))


def setup_of(scenario: Scenario, backend: str) -> dict[str, Any]:
    law = scenario.control.plugin(Law)
    return {
        "name": printable(scenario.name[:_MAX_TEXT]),
        "backend": backend,
        "has_plant": backend in ("sim", "emulated"),
        "duration": scenario.duration,
        "period": scenario.period,
        "max_body_rate": body_rate_limit(scenario),
        "shape": shape_of(scenario, law.pointing_axis),
        "aims": law.follows_reference,
    }


def sample_of(view: View, stale_after: float) -> dict[str, Any]:
    """This is all of the page's work within a tick. Fields of the frame keep their names, and SI."""
    estimate, reference, commands = view.frame.estimate, view.frame.reference, view.frame.commands
    now = snapshot_of(view, stale_after)
    return {
        "t": now.t,
        "mode": now.mode,
        "manoeuvre_t": reference.manoeuvre_t,
        "error_deg": view.error_deg,
        "est_error": reference.est_error,
        "est_q": estimate.est_q.tolist(),
        "ref_q": reference.ref_q.tolist(),
        "est_rate": estimate.est_rate.tolist(),
        "level_doubt": estimate.level_doubt,
        "est_outside_torque": estimate.est_outside_torque.tolist(),
        "est_wheel_speed": estimate.est_wheel_speed.tolist(),
        "wheel_full_in": estimate.wheel_full_in.tolist(),
        "est_gimbal_angle": estimate.est_gimbal_angle.tolist(),
        "est_rotor_speed": estimate.est_rotor_speed.tolist(),
        "wheel_torque_cmd": commands.wheel_torque_cmd.tolist(),
        "gimbal_rate_cmd": commands.gimbal_rate_cmd.tolist(),
        "gyro_trouble": now.gyro_trouble,
        "wheel_trouble": [wheel.trouble for wheel in now.wheels],
        "cmg_trouble": [cmg.trouble for cmg in now.cmgs],
        "links": [link._asdict() for link in now.links],
        "ticks": view.ticks,
        "missed": view.missed,
        "compute_us": view.compute_us,
    }
