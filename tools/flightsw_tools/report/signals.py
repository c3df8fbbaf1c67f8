"""What the report plots of a block of ticks: fields of the log, and what follows from them."""

import math
import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from flightsw.config.rig import Rig
from flightsw.config.units import STANDARD_GRAVITY
from flightsw.frame import Mode
from flightsw.log.reader import Block, RunLog
from flightsw.maths.compile import Array

#: An older log lacks some of these, and one from hardware lacks the truth.
_PLAIN = (
    *(
        "error_deg",
        "est_error",
        "error_mrp",
        "est_rate",
        "true_rate",
        "ref_rate",
        "est_wz",
        "est_outside_torque",
    ),
    *("est_gimbal_angle", "true_gimbal_angle", "gimbal_rate_cmd", "est_gimbal_rate", "true_gimbal_rate"),
    *("est_rotor_speed", "true_rotor_speed", "true_gimbal_torque", "regularity", "regularity_min"),
    *("wheel_torque_cmd", "est_wheel_speed", "true_wheel_speed", "torquer_cmd", "compute_us", "lateness_us"),
    *("witness_body", "witness_level", "witness_wheel", "witness_gimbal", "witness_rotor", "credit_spent"),
)
_TRACKED = ("tracker_error_deg", "tracker_residual_deg", "tracker_age")
#: They mean nothing while there is no target.
_GUIDED = ("error_deg", "est_error", "error_mrp", "tracker_error_deg")
#: On a single-axis bearing each gains a twin, `…_about`: its part along the axis.
_VECTORS = ("est_rate", "true_rate", "ref_rate", "est_outside_torque")


def axle_of(rig: Rig) -> tuple[float, float, float] | None:
    return rig.bearing.axis if rig.bearing else None


class Signals:
    """Call it with each block in turn. Angles are unwrapped from one to the next."""

    def __init__(self, log: RunLog, rig: Rig) -> None:
        self._log, self._axle = log, axle_of(rig)
        self._plain = [name for name in (*_PLAIN, *(_TRACKED if rig.tracker else ())) if name in log]
        # The errors are plotted where the summary scored them. Until it had an `ending`, that took in safe.
        self._scored = (Mode.MANOEUVRE, Mode.HOLD, *(() if "ending" in log.summary else (Mode.SAFE,)))
        self._last_angles: dict[str, Array] = {}

    def __call__(self, block: Block) -> dict[str, Array]:
        """Each signal has a row for each tick, and one column or more."""
        signals = {name: block[name].copy() for name in self._plain}
        for source in ("est", "true", "ref"):
            if f"{source}_q" in self._log:
                known, attitude = _rotations(block[f"{source}_q"])
                angles = self._unwrapped(source, self._angles(attitude))
                signals |= self._attitude(source, known, attitude, angles)
        if "tracker_residual_deg" in signals:
            signals |= self._tracked(block, signals["est_angles"])
        if self._axle:
            signals |= {f"{name}_about": signals[name] @ self._axle for name in _VECTORS if name in signals}
        felt = np.linalg.norm(block["accel"], axis=1) / STANDARD_GRAVITY
        signals["load"] = np.where(np.isfinite(block["accel_age"]), felt, np.nan)
        unguided = ~np.isin(block["mode"], self._scored)
        for name in signals.keys() & _GUIDED:
            signals[name][unguided] = np.nan
        return {
            # The page holds single precision, and infinity would flatten a plot.
            name: np.where(np.abs(values) < 1e30, values, np.nan).reshape(len(block), -1)
            for name, values in signals.items()
            if values.size
        }

    def _attitude(self, source: str, known: Array, attitude: Rotation, angles: Array) -> dict[str, Array]:
        found = {"angles": angles}
        if not self._axle:
            found["mrp"] = attitude.as_mrp()
            found["tilt"] = np.arccos(np.clip(attitude.as_matrix()[:, 2, 2:], -1, 1))
        return {f"{source}_{name}": np.where(known, values, np.nan) for name, values in found.items()}

    def _tracked(self, block: Block, est_angles: Array) -> dict[str, Array]:
        """By way of the residual, in which the tracker's mounting, world and delay are already undone."""
        residual = np.radians(block["tracker_residual_deg"])
        seen = np.isfinite(residual).all(axis=1, keepdims=True)
        attitude = _rotations(block["est_q"])[1] * Rotation.from_rotvec(np.where(seen, residual, 0.0))
        angles = self._angles(attitude)
        # Whole turns may pass unseen, so they are taken from the estimate.
        angles += math.tau * np.round((np.nan_to_num(est_angles) - angles) / math.tau)
        return self._attitude("tracker", np.asarray(seen), attitude, angles)

    def _angles(self, attitude: Rotation) -> Array:
        """Roll, pitch and yaw; or on a single-axis bearing, the one angle about its axis."""
        if self._axle:
            q = attitude.as_quat(canonical=True)
            return np.asarray(2.0 * np.arctan2(q[:, :3] @ self._axle, q[:, 3])[:, None])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # gimbal lock; the plot then shows MRPs instead
            return np.asarray(attitude.as_euler("xyz"))

    def _unwrapped(self, source: str, angles: Array) -> Array:
        # Near ±180° the sources may begin a whole turn apart, so all begin beside the estimate.
        before = self._last_angles.get(source, self._last_angles.setdefault("first", angles[0]))
        angles = np.unwrap(np.vstack([before, angles]), axis=0)[1:]
        self._last_angles[source] = angles[-1]
        return angles


def _rotations(q: Array) -> tuple[Array, Rotation]:
    """Which rows hold an attitude, as a column, and the attitudes."""
    known = np.isfinite(q).all(axis=1, keepdims=True) & q.any(axis=1, keepdims=True)
    return np.asarray(known), Rotation.from_quat(np.where(known, q, [1, 0, 0, 0]), scalar_first=True)
