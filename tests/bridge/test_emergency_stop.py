"""The real sketch when the motors' battery is cut off, and when its stop input closes."""

import math

import numpy as np
import pytest

from bridge_rig import fly, kinds, make_driver
from flightsw.frame import Status
from mega import Supply
from wheel_rig import HALL, INERTIA, MAX_TORQUE, fit_motors, on_the_chip, on_the_emulator, torques, wheel_rig

RPM = math.tau / 60
#: The single-axis table of docs/bridge-wheels.md.
STARTER_MOTOR = {"full_speed": 10_000 * RPM, "stall_torque": 0.049}
STARTER_WHEEL = {"inertia": 1.6e-4, "max_torque": 0.015, "max_speed": 5000 * RPM}
BATTERY = 12


def starters(board, rpms, supply, inductance):
    rig = wheel_rig(*[STARTER_MOTOR] * len(rpms), wheel=STARTER_WHEEL)
    motors = fit_motors(board, rig, supply=supply, strength=1, friction=1)
    for motor, rpm in zip(motors, rpms, strict=True):
        motor.speed = rpm * RPM
        motor.supply = Supply(battery=BATTERY, capacitance=47e-6, inductance=inductance)
    driver = on_the_chip(board, rig)
    fly(driver, 0.3, torques(0, 0, 0, 0))
    return driver, motors


@pytest.mark.parametrize(
    ("torque", "supply", "inductance"),
    [(None, 1, 1e-4), (0.015, 1, 2e-3), (0.008, 0.85, 2e-3)],
    ids=["ramping-down", "braking-hard", "full-speed-overstated"],
)
def test_braking_with_no_battery_keeps_the_driver_under_its_37_volts(board, torque, supply, inductance):
    rpms = (2000, -3200, 4500, -5000)
    driver, motors = starters(board, rpms, supply, inductance)
    given = torque and torques(*-torque * np.sign(rpms))
    if given is None:
        driver.stop()
    for motor in motors:
        motor.supply.cut = True
    fly(driver, 0.8, given)
    highest = max(motor.supply.highest for motor in motors)
    assert 1.5 * BATTERY < highest < 0.9 * 37  # the lower bound shows that the model does pump


def test_braking_between_the_allowed_duties_is_on_time_on_the_chip_and_the_emulator(board):
    rig = wheel_rig({})
    (motor,) = fit_motors(board, rig, supply=1, strength=1, friction=1)
    motor.speed = 350  # from here to 200 rad/s, full braking needs a duty that is left out
    real, (emulated, table) = on_the_chip(board, rig), on_the_emulator(rig, speed=350)
    for driver, speed in ((real, lambda: motor.speed), (emulated, lambda: table.state.true_wheel_speed[0])):
        fly(driver, 0.2, torques(0))
        fly(driver, 0.15, torques(-MAX_TORQUE))
        trace, physics = [], driver.system.physics

        def record(dt, trace=trace, physics=physics, speed=speed):
            if physics:
                physics(dt)
            trace.append((dt, speed()))

        driver.system.physics = record
        fly(driver, 0.5, torques(-MAX_TORQUE))
        steps, speeds = np.transpose(trace)
        line = np.polynomial.Polynomial.fit(t := steps.cumsum(), speeds, 1).convert()
        assert INERTIA * line.coef[1] == pytest.approx(-MAX_TORQUE, rel=0.03)
        assert 0.002 < np.abs(speeds - line(t)).max() * INERTIA / MAX_TORQUE < 0.01  # s at full torque


def stop_notices(driver):
    return {(n.device, n.kind) for n in driver.notices if n.status == Status.DRIVE_FAULT}


def test_the_stop_input_lets_every_wheel_coast_until_the_next_run(board):
    rig = wheel_rig({}, HALL, {"enable_active": "low"})
    motors = fit_motors(board, rig)
    driver, given = on_the_chip(board, rig), torques(0.02, 0.02, -0.02)
    fly(driver, 0.3, given)
    for _ in range(3):  # noise
        board.set_stop_contact(closed=True)
        driver.system.sleep(0.005)
        board.set_stop_contact(closed=False)
        fly(driver, 0.05, given)
    assert ([motor.enabled for motor in motors], kinds(driver)) == ([True] * 3, [])

    board.set_stop_contact(closed=True)
    driver.system.sleep(0.021)
    assert not any(motor.enabled for motor in motors)
    board.set_stop_contact(closed=False)
    fly(driver, 0.2, given)
    assert not any(motor.enabled for motor in motors)
    assert max(motor.hardest_braking for motor in motors) == 0
    assert stop_notices(driver) == {(name, "emergency-stop") for name in "wxy"}
    assert driver._talk.latest.wheel_states == (2, 2, 2, 0)  # which an older driver takes as a fault too

    driver.stop()
    second = make_driver(rig, driver.system, 0.05)
    second.connect()
    fly(second, 0.2, given)
    assert [motor.enabled for motor in motors] == [True, False, True]  # one wire waits for rest
    assert stop_notices(second) == {("x", "wheel-coasting")}


def test_a_run_that_starts_with_the_stop_pressed_never_enables_a_driver(board):
    rig = wheel_rig({})
    (motor,) = fit_motors(board, rig)
    motor.speed = 300
    board.set_stop_contact(closed=True)
    driver = on_the_chip(board, rig)
    fly(driver, 0.2, torques(-0.02))
    assert (stop_notices(driver), motor.hardest_braking) == ({("w", "emergency-stop")}, 0)


def test_the_emulated_stop_input_holds_until_the_next_run():
    rig = wheel_rig({}, link="bluetooth")
    driver, table = on_the_emulator(rig, speed=300)
    for pressed in (False, True, False):
        driver.system.emulator.stop_pressed = pressed
        fly(driver, 0.2, torques(0.02))
    assert (stop_notices(driver), table.drive.wheel_torque_cmd[0]) == ({("w", "emergency-stop")}, 0)
    driver.stop()
    second = make_driver(rig, driver.system, 0.05)
    second.connect()
    fly(second, 0.4, torques(0.02))
    assert table.drive.wheel_torque_cmd[0] == pytest.approx(0.02, rel=0.2)
    assert not stop_notices(second)


def test_the_stop_input_works_while_the_main_loop_hangs(board):
    driver, (motor,) = starters(board, (4500,), 1, 2e-3)
    board.hang()
    board.set_stop_contact(closed=True)
    motor.supply.cut = True
    driver.system.sleep(0.8)  # past the timeout, whose ramp would brake
    assert not motor.enabled
    assert motor.supply.highest < 1.1 * BATTERY
