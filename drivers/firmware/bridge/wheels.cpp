#include "wheels.h"

#include <util/atomic.h>

#include "stamp.h"

namespace wheels {
namespace {

constexpr uint16_t PWM_LEVELS = F_CPU / 20000;  // at 20 kHz, above hearing
constexpr uint8_t TICKS_PER_TURN = 25;          // one wheel's loop runs every 2.5 ms
constexpr uint8_t STOP_TURNS = 4;               // in a row with the stop pin low, so that noise is no stop
constexpr float STAMP_SECONDS = 1.0f / STAMPS_PER_SECOND;

struct Counter {
  uint16_t edges, forward_edges;
  uint16_t stamp;  // of the last edge
  bool forward;
};

struct Wheel {
  Counter live;  // written by the pin-change interrupt
  Counter seen;
  uint16_t updated;
  uint8_t options;
  bool fitted, in_session;
  int16_t torque, speed;
  float counts_per_speed;
  WheelServo servo;
};

// Outside the interrupts, these are touched only inside ATOMIC_BLOCK, or while `fitted` is false.
Wheel wheels[WHEELS];
uint8_t levels;  // of the first wires
volatile bool halted;  // by the emergency stop, in this session

template <uint8_t i>
inline __attribute__((always_inline)) void count(uint8_t changed, uint8_t unlike, uint16_t now) {
  if (!(changed & 0x10 << i)) return;
  Counter &counter = wheels[i].live;
  ++counter.edges;
  counter.stamp = now;
  counter.forward = unlike & 0x10 << i;
  if (counter.forward) ++counter.forward_edges;
}

inline __attribute__((always_inline)) void on_change() {
  const uint8_t first = FIRST_WIRES, second = SECOND_WIRES;
  const uint8_t changed = first ^ levels, unlike = first ^ second << 4;  // just after an edge, A leading B
  const uint16_t now = stamp<uint16_t>();
  levels = first;
  count<0>(changed, unlike, now);
  count<1>(changed, unlike, now);
  count<2>(changed, unlike, now);
  count<3>(changed, unlike, now);
}

volatile uint16_t &compare(uint8_t i) { return i == 0 ? OCR1A : i == 1 ? OCR1B : i == 2 ? OCR5C : OCR5B; }

void start_pwm(uint8_t i, bool active_low) {
  volatile uint8_t &control = i < 2 ? TCCR1A : TCCR5A;
  const uint8_t shift = i == 0 ? COM1A0 : i == 2 ? COM5C0 : COM1B0;
  // Fast PWM up to ICR, on the undivided clock. The two timers have the same layout.
  control = (control & 0xFC & ~(3 << shift)) | (active_low ? 3 : 2) << shift | _BV(WGM11);
  (i < 2 ? TCCR1B : TCCR5B) = _BV(WGM13) | _BV(WGM12) | _BV(CS10);
  (i < 2 ? ICR1 : ICR5) = PWM_LEVELS - 1;
}

void write_pins(uint8_t i) {
  const Wheel &wheel = wheels[i];
  const float duty = wheel.servo.duty();
  // Let go first, and take hold last: a driver that is enabled at zero duty shorts the motor.
  const bool off_level = wheel.options & ENABLE_ACTIVE_LOW;
  if (!wheel.servo.driven()) digitalWrite(WHEEL_ENABLE_PINS[i], off_level);
  digitalWrite(WHEEL_DIR_PINS[i], duty >= 0);
  const uint16_t level = fabsf(duty) * PWM_LEVELS + 0.5f;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { compare(i) = level ? level - 1 : 0; }
  if (wheel.servo.driven()) digitalWrite(WHEEL_ENABLE_PINS[i], !off_level);
}

// Interrupts are off on entry, and on when it returns.
__attribute__((noinline)) void run_loop(uint8_t i, bool obeying) {
  Wheel &wheel = wheels[i];
  const Counter now = wheel.live;
  const uint16_t time = stamp<uint16_t>();
  sei();
  Edges edges;
  edges.count = now.edges - wheel.seen.edges;
  edges.net = 2 * (now.forward_edges - wheel.seen.forward_edges) - edges.count;
  edges.forward = now.forward;
  edges.age = uint16_t(time - now.stamp) * STAMP_SECONDS;
  if (wheel.options & ENCODER_REVERSED) {
    edges.net = -edges.net;
    edges.forward = !edges.forward;
  }
  const float dt = uint16_t(time - wheel.updated) * STAMP_SECONDS;
  wheel.seen = now;
  wheel.updated = time;
  // As NO_PULSES, since the states are all taken, and a host that knows no stop flag must still see a fault.
  if (halted) wheel.servo.let_go(WheelServo::NO_PULSES);
  wheel.servo.update(dt, edges, obeying && wheel.in_session, wheel.torque * (1.0f / INT16_MAX));
  write_pins(i);
  const float counts = wheel.servo.speed() * wheel.counts_per_speed;
  wheel.speed = wheel.servo.knows_speed() ? lroundf(constrain(counts, -INT16_MAX, INT16_MAX)) : NO_SPEED;
}

void watch_stop_pin() {
  static uint8_t turns;
  if (!STOP_PIN_IS_LOW) turns = 0;
  else if (turns < STOP_TURNS - 1) ++turns;
  else halted = true;
}

bool usable(const WheelSetup &setup) {
  const WheelModel &m = setup.model;
  const float positive[] = {m.full_speed,       m.time_constant,     m.max_speed,
                            m.max_acceleration, m.stop_acceleration, m.bandwidth};
  for (float value : positive) {
    if (!(value >= 1e-3f && value <= 1e7f)) return false;  // NaN fails too
  }
  return setup.wheel < WHEELS && m.friction >= 0 && m.friction <= 1e7f;
}

}  // namespace

void begin() { pinMode(STOP_PIN, INPUT_PULLUP); }

void new_session() {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    for (Wheel &wheel : wheels) wheel.in_session = false;
    halted = false;
  }
}

bool set_up(const WheelSetup &setup) {
  if (!usable(setup)) return false;
  const uint8_t i = setup.wheel;
  Wheel &wheel = wheels[i];
  if (wheel.in_session) return true;  // a repeat must not clear a fault
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { wheel.fitted = false; }
  if (setup.options != wheel.options) wheel.servo = WheelServo();
  wheel.options = setup.options;
  wheel.servo.configure(setup.model, setup.options & ONE_WIRE);
  wheel.counts_per_speed = TOP_SPEED_COUNTS / setup.model.max_speed;
  wheel.torque = 0;
  pinMode(WHEEL_A_PINS[i], INPUT_PULLUP);
  pinMode(WHEEL_B_PINS[i], INPUT_PULLUP);
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { start_pwm(i, setup.options & PWM_ACTIVE_LOW); }
  write_pins(i);
  pinMode(WHEEL_ENABLE_PINS[i], OUTPUT);
  pinMode(WHEEL_DIR_PINS[i], OUTPUT);
  pinMode(WHEEL_PWM_PINS[i], OUTPUT);
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (!wheel.servo.driven()) {
      levels ^= (levels ^ FIRST_WIRES) & 0x10 << i;
      wheel.seen = wheel.live;
      wheel.updated = stamp<uint16_t>();
      wheel.speed = NO_SPEED;
    }
    PCMSK2 |= 0x10 << i;
    PCICR |= _BV(PCIE2);
    wheel.fitted = wheel.in_session = true;
  }
  return true;
}

bool in_session() {
  for (const Wheel &wheel : wheels) {
    if (wheel.in_session) return true;
  }
  return false;
}

void command(const int16_t *torques) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    for (Wheel &wheel : wheels) wheel.torque = torques ? *torques++ : 0;
  }
}

void report(WheelSample &sample) {
  for (uint8_t i = 0; i < WHEELS; ++i) {
    if (!wheels[i].in_session) continue;
    uint8_t fault;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      sample.speed[i] = wheels[i].speed;
      fault = wheels[i].servo.fault();
    }
    sample.states |= (1 + fault) << 2 * i;
  }
  if (halted) sample.common.flags |= EMERGENCY_STOP;  // read last, so that no halted wheel is sent without it
}

void tick(bool obeying) {
  static uint8_t ticks, turn;
  static volatile bool busy;
  if (++ticks < TICKS_PER_TURN || busy) return;
  ticks = 0;
  watch_stop_pin();
  turn = (turn + 1) % WHEELS;
  if (!wheels[turn].fitted) return;
  busy = true;
  run_loop(turn, obeying);
  cli();
  busy = false;
}

}  // namespace wheels

ISR(PCINT2_vect) { wheels::on_change(); }
