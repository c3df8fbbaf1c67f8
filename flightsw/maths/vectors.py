"""Three-vectors and 3×3 matrices as values, so that kernels read like equations and allocate nothing.

`+`, `-`, `*` by a scalar on the left, `/` by a scalar and `@` work as in NumPy, compiled or not.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from flightsw.maths.compile import helper


class Vec(NamedTuple):
    x: float
    y: float
    z: float

    def __add__(a, b: "Vec") -> "Vec":  # type: ignore[override]
        return Vec(a.x + b.x, a.y + b.y, a.z + b.z)

    def __sub__(a, b: "Vec") -> "Vec":
        return Vec(a.x - b.x, a.y - b.y, a.z - b.z)

    def __neg__(a) -> "Vec":
        return Vec(-a.x, -a.y, -a.z)

    def __rmul__(a, k: float) -> "Vec":  # type: ignore[override]
        return Vec(k * a.x, k * a.y, k * a.z)

    def __truediv__(a, k: float) -> "Vec":
        return Vec(a.x / k, a.y / k, a.z / k)


Vec.__array_ufunc__ = None  # type: ignore[attr-defined]  # a NumPy scalar on the left must not make an array


class Mat(NamedTuple):
    """Three rows."""

    x: Vec
    y: Vec
    z: Vec

    def __add__(a, b: "Mat") -> "Mat":  # type: ignore[override]
        return Mat(a.x + b.x, a.y + b.y, a.z + b.z)

    def __matmul__(a, v: Vec) -> Vec:
        return Vec(dot(a.x, v), dot(a.y, v), dot(a.z, v))


def _compile_operator(function: Callable[..., Any], kind: type, method: Callable[..., Any]) -> None:
    def choose(*operands: Any) -> Any:
        operand = operands[-1] if function is operator.mul else operands[0]
        return method if getattr(operand, "instance_class", None) is kind else None

    overload(function, strict=False, jit_options={"forceinline": True, "error_model": "numpy"})(choose)


for _function in (operator.add, operator.iadd):
    _compile_operator(_function, Vec, Vec.__add__)
    _compile_operator(_function, Mat, Mat.__add__)
for _function in (operator.sub, operator.isub):
    _compile_operator(_function, Vec, Vec.__sub__)
_compile_operator(operator.neg, Vec, Vec.__neg__)
_compile_operator(operator.mul, Vec, lambda k, a: Vec(k * a.x, k * a.y, k * a.z))
_compile_operator(operator.truediv, Vec, Vec.__truediv__)
_compile_operator(operator.matmul, Mat, Mat.__matmul__)

ZERO = Vec(0.0, 0.0, 0.0)
ONES = Vec(1.0, 1.0, 1.0)
UP = Vec(0.0, 0.0, 1.0)
ZERO_MAT = Mat(ZERO, ZERO, ZERO)


@helper
def vec(a: Any) -> Vec:
    return Vec(a[0], a[1], a[2])


@helper
def mat(a: Any) -> Mat:
    return Mat(Vec(a[0, 0], a[0, 1], a[0, 2]), Vec(a[1, 0], a[1, 1], a[1, 2]), Vec(a[2, 0], a[2, 1], a[2, 2]))


@helper
def put(out: Any, v: Vec) -> None:
    out[0], out[1], out[2] = v.x, v.y, v.z


@helper
def dot(a: Vec, b: Vec) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@helper
def cross(a: Vec, b: Vec) -> Vec:
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@helper
def times(a: Vec, b: Vec) -> Vec:
    """Axis by axis."""
    return Vec(a.x * b.x, a.y * b.y, a.z * b.z)


@helper
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@helper
def unit(a: Vec) -> Vec:
    """The direction of `a`; zero for zero."""
    length = norm(a)
    return a / length if length > 0.0 else ZERO


@helper
def angle_between(a: Vec, b: Vec) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))


@helper
def is_finite(a: Vec) -> bool:
    return math.isfinite(a.x + a.y + a.z)


@helper
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@helper
def outer(a: Vec, b: Vec) -> Mat:
    return Mat(a.x * b, a.y * b, a.z * b)


@helper
def diagonal(k: float) -> Mat:
    return Mat(Vec(k, 0.0, 0.0), Vec(0.0, k, 0.0), Vec(0.0, 0.0, k))


@helper
def trace(m: Mat) -> float:
    return m.x.x + m.y.y + m.z.z


@helper
def det(m: Mat) -> float:
    return dot(m.x, cross(m.y, m.z))


@helper
def inverse(m: Mat) -> Mat:
    a, b, c = cross(m.y, m.z), cross(m.z, m.x), cross(m.x, m.y)
    k = 1.0 / dot(m.x, a)
    return Mat(k * Vec(a.x, b.x, c.x), k * Vec(a.y, b.y, c.y), k * Vec(a.z, b.z, c.z))
