// A DC motor with a flywheel, behind an H-bridge that brakes between pulses and coasts when it is disabled.
// It reads the pins as the ATmega2560's data sheet defines them, and has no inductance unless it is given a `supply`.
#include <math.h>

#include "supply.h"

// Shared with Python, which mirrors this layout. SI units.
typedef struct {
  double inertia;  // 0 where no motor is fitted
  double full_speed, stall_torque, stiction, coulomb, viscous;
  double dead_band;  // the duty that the driver's switching loses
  double pulses_per_turn;
  double high_share;  // of the first wire's period
  int one_wire, swapped, unplugged, pwm_active_low, enable_active_low;
  int enabled;
  double speed, pulses;
  double hardest_braking;  // the motor's largest torque against its speed so far
  Supply supply;
} Motor;

enum { DDRB = 0x24, DDRC = 0x27, DDRD = 0x2A, DDRG = 0x33, DDRL = 0x10A };

// Each PORT register follows its DDR. A pin that floats is pulled to `resting`.
static int pin_level(const uint8_t *io, int ddr, int bit, int resting) {
  return io[ddr] >> bit & 1 ? io[ddr + 1] >> bit & 1 : resting;
}

// The share of time for which a wheel's PWM pin is high: pins 11, 12, 44 and 45.
static double pwm_high(const uint8_t *io, int wheel, int resting) {
  static const struct { int timer, unit, ddr, bit; } pins[] = {
      {0x80, 0, DDRB, 5}, {0x80, 1, DDRB, 6}, {0x120, 2, DDRL, 5}, {0x120, 1, DDRL, 4}};
  const uint8_t *timer = io + pins[wheel].timer, *compare = timer + 8 + 2 * pins[wheel].unit;
  const int output = timer[0] >> (6 - 2 * pins[wheel].unit) & 3;
  const int fast_pwm_to_icr = (timer[0] & 3) == 2 && timer[1] == 0x19;
  if (output < 2 || !fast_pwm_to_icr || !(io[pins[wheel].ddr] >> pins[wheel].bit & 1))
    return pin_level(io, pins[wheel].ddr, pins[wheel].bit, resting);
  const double share = fmin((1.0 + compare[0] + 256 * compare[1]) / (1 + timer[6] + 256 * timer[7]), 1);
  return output == 2 ? share : 1 - share;
}

static double supplied_torque(Motor *m, double duty, double dt) {
  const double constant = m->supply.battery / m->full_speed, resistance = m->supply.battery * constant / m->stall_torque;
  return constant * winding_current(&m->supply, m->enabled, duty, constant * m->speed, resistance, dt);
}

static void turn_motor(Motor *m, const uint8_t *io, int wheel, double dt) {
  const int off = m->enable_active_low;  // ENABLE is on pins 38 to 41, and DIR on 34 to 37
  m->enabled = (wheel ? pin_level(io, DDRG, 3 - wheel, off) : pin_level(io, DDRD, 7, off)) != off;
  const double on = fabs(m->pwm_active_low - pwm_high(io, wheel, m->pwm_active_low));
  const double duty = fmax(on - m->dead_band, 0) * (pin_level(io, DDRC, 3 - wheel, 0) ? 1 : -1);
  const double pace = m->speed / m->full_speed;
  const double torque = m->supply.capacitance ? supplied_torque(m, duty, dt) : m->enabled * m->stall_torque * (duty - pace);
  if (m->speed == 0 && fabs(torque) <= m->stiction) return;
  if (torque * m->speed < 0) m->hardest_braking = fmax(m->hardest_braking, fabs(torque));
  const double friction = copysign(m->coulomb, m->speed ? m->speed : torque) + m->viscous * m->speed;
  const double speed = m->speed + (torque - friction) / m->inertia * dt;
  m->pulses += m->speed * dt * m->pulses_per_turn / (2 * M_PI);
  m->speed = speed * m->speed < 0 ? 0 : speed;
}

// A in bit 0 and B in bit 1. A leads while the motor turns forward.
static int wires(const Motor *m) {
  const double phase = m->pulses - floor(m->pulses);
  const int a = phase < m->high_share, b = m->one_wire || (phase >= 0.25 && phase < 0.75);
  return m->swapped ? b | a << 1 : a | b << 1;
}

static double time_to_next_edge(const Motor *m) {
  const double rate = m->speed * m->pulses_per_turn / (2 * M_PI), edges[] = {0, 0.25, m->high_share, 0.75};
  double nearest = 1;
  for (int i = 0; i < 4; ++i) {
    const double gap = copysign(1, rate) * (edges[i] - m->pulses);
    nearest = fmin(nearest, gap - floor(gap));
  }
  return rate ? nearest / fabs(rate) : 1;
}
