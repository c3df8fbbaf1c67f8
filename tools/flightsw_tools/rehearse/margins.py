"""How near a simulated run came to each limit of its rig, by what the plant did."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsw.config.scenario import Scenario
from flightsw.frame import Mode
from flightsw.guide.survey import Survey
from flightsw.health.preflight import rate_limit
from flightsw.log.reader import Block, RunLog
from flightsw.maths.compile import Array
from flightsw.model import RigModel, limit
from flightsw_tools.rehearse.reach import Reach

Ticks = NDArray[np.bool_]
#: From this share on, a part is at its limit. The guard keeps a wheel under 99% of its top speed.
AT_LIMIT = 0.97
_DEG = math.degrees(1.0)
#: The CMGs' momentum changes slowly, and is costly to judge, so only one tick in this many is.
_EVERY = 8


@dataclass
class Margin:
    """The worst moment of the worst part, in SI. `most` is inf if the rig gives no limit."""

    name: str
    unit: str
    part: str = ""
    used: float = 0.0
    most: float = math.inf
    #: When it first reached its limit, from the start of the manoeuvre. NaN if that was before; else None.
    reached_at: float | None = None

    @property
    def share(self) -> float:
        return self.used / self.most

    @property
    def cells(self) -> tuple[str, str, str, str]:
        factor, unit = (_DEG, self.unit) if "°" in self.unit else (1.0, f" {self.unit}")
        used = f"{factor * self.used:.3g}{unit}"
        if math.isinf(self.most):
            return self.name, used, "no limit", ""
        left = f"{max(0.0, 1.0 - self.share):.0%}" + f" ({self.part})" * bool(self.part)
        return self.name, used, f"{factor * self.most:.3g}{unit}", left

    def take(self, t: Array, used: Array, most: Array | float, parts: Sequence[str] = ("",)) -> Ticks:
        """`used` has a row for each tick, and a column for each part. Returns the ticks at the limit."""
        used = np.abs(used).reshape(len(t), len(parts))
        most = np.broadcast_to(most, used.shape)
        shares = used / most
        worst = np.unravel_index(np.argmax(shares if shares.any() else used), used.shape)
        if (shares[worst], used[worst]) > (self.share, self.used) or not self.used:
            self.part, self.used, self.most = parts[int(worst[1])], float(used[worst]), float(most[worst])
        limited = np.asarray(shares.max(axis=1) >= AT_LIMIT)
        if self.reached_at is None and limited.any():
            self.reached_at = float(t[limited.argmax()])
        return limited


class Margins:
    def __init__(self, log: RunLog, scenario: Scenario) -> None:
        self._scenario, self._model = scenario, RigModel(scenario.true_rig, scenario.period)
        self._cmgs = Reach(scenario, with_wheels=False)
        self._fastest = min(rate_limit(scenario, Survey.of(scenario)), limit(scenario.rig.gyro.range))
        self.by_name: dict[str, Margin] = {}
        self.touched_stop = False
        #: The largest error from a moving reference while an actuator was at its limit, having begun on it.
        self.lag = 0.0
        self._began_close: bool | None = None
        for block in log.blocks():
            self._take(block)

    def _margin(self, name: str, unit: str) -> Margin:
        return self.by_name.setdefault(name, Margin(name, unit))

    def _take(self, block: Block) -> None:
        rig, t = self._scenario.true_rig, block["manoeuvre_t"]
        flying = np.isin(block["mode"], (Mode.MANOEUVRE, Mode.HOLD))
        limited = np.zeros(len(t), bool)
        if rig.wheels:
            limited |= self._take_wheels(block, flying)
        if rig.cmgs:
            limited |= self._take_cmgs(block, flying)
        if rig.bearing and not rig.bearing.axis:
            tilt = 2.0 * np.arcsin(np.minimum(1.0, np.hypot(*block["true_q"][:, 1:3].T)))
            up = block["est_up"]  # the flight code guards the worst tilt that it cannot rule out
            tilt = np.fmax(tilt, np.arctan2(np.hypot(*up[:, :2].T), up[:, 2]) + block["level_doubt"])
            self._margin("tilt", "°").take(t, tilt, limit(rig.bearing.max_tilt))
        rate = np.linalg.norm(block["true_rate"], axis=1)
        self._margin("body rate", "°/s").take(t, rate, self._fastest)
        self.touched_stop |= bool(block["true_tilt_stop"].any())
        if self._began_close is None and flying.any():
            self._began_close = bool(block["est_error"][flying][0] < self._scenario.settling_band)
        if self._began_close:
            behind = flying & limited & block["ref_rate"].any(axis=1)
            self.lag = float(block["est_error"][behind].max(initial=self.lag))

    def _take_wheels(self, block: Block, flying: Ticks) -> Ticks:
        t, wheels = block["manoeuvre_t"], self._model.wheels
        names = [wheel.name for wheel in self._scenario.rig.wheels]
        torques, momenta = (
            block["wheel_torque_cmd"] * flying[:, None],
            block["true_wheel_speed"] * wheels["inertia"],
        )
        straining = self._margin("wheel torque", "N·m").take(t, torques, wheels["max_torque"], names)
        top = wheels["max_speed"] * min(1.0, self._scenario.sim.no_load_speed or 1.0)
        full = self._margin("wheel momentum", "N·m·s").take(t, momenta, wheels["inertia"] * top, names)
        return straining | full

    def _take_cmgs(self, block: Block, flying: Ticks) -> Ticks:
        scenario, t, cmgs = self._scenario, block["manoeuvre_t"], self._model.cmgs
        names, angles = [cmg.name for cmg in scenario.rig.cmgs], block["true_gimbal_angle"]
        sizes = cmgs["rotor_inertia"] * cmgs["rotor_speed"]
        torques = sizes * block["gimbal_rate_cmd"] * flying[:, None]
        most = np.where(sizes, np.abs(sizes), 1.0) * cmgs["max_rate"]
        straining = self._margin("CMG torque", "N·m").take(t, torques, most, names)

        first, some = np.array(scenario.initial_gimbal_angles), angles[::_EVERY]
        held = (sizes * (np.cos(some) - np.cos(first))) @ cmgs["spin_axis"]
        held = (held + (sizes * (np.sin(some) - np.sin(first))) @ cmgs["transverse_axis"]) @ self._cmgs.axes
        size, share = np.linalg.norm(held, axis=1), self._cmgs.momentum_share(held)
        room = np.divide(size, share, out=np.full(len(size), np.inf), where=share > 1e-12)
        if len(cmgs) >= round(np.trace(self._cmgs.axes)):  # fewer can never leave their envelope's surface
            self._margin("CMG momentum", "N·m·s").take(t[::_EVERY], size, room[:, None])

        travel = cmgs["max_angle"] - scenario.rig.safety.stop_margin
        return np.asarray(straining | self._margin("gimbal travel", "°").take(t, angles, travel, names))
