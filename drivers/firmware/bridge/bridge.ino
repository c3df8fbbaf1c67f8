// The flightsw bridge, for an Arduino Mega 2560:
// four CMGs, four reaction wheels and an IMU, over USB or Bluetooth.
// Pins and baud rates are in board.h. docs/bridge.md has the wiring.

#include <avr/sleep.h>

#include "link.h"
#include "motion.h"
#include "sensors.h"
#include "wheels.h"

static Link links[] = {Link(Serial), Link(Serial2)};

static uint16_t session = 0;  // until a host configures the board, which then obeys that host alone
static uint32_t period_us = 100000;
static uint32_t sampled_us;
static uint8_t ack, lost;
static uint32_t ack_ms;

static bool usable(const Configure &c) {
  for (const ChannelLimits &limits : c.channel) {
    if (limits.travel > INT16_MAX || limits.max_rate > INT16_MAX) return false;
    if (!limits.acceleration || !limits.ramp || !limits.stop_ramp) return false;  // it could never stop
  }
  const bool known_imu = c.imu <= ANALOG_IMU || c.imu == MPU_LOW || c.imu == MPU_HIGH;
  return c.session && c.period_ms >= 10 && known_imu && c.gyro_range < 4 && c.accel_range < 4 && c.filter < 7;
}

static void acknowledge(uint8_t sequence) {
  ack = sequence;
  ack_ms = millis();
}

static void on_configure(const Configure &settings, uint8_t sequence) {
  // A repeat that was held up on the way must not set the step counts back.
  if (settings.session == session || !usable(settings) || !motion::configure(settings.channel)) return;
  sensors::configure(settings);
  wheels::new_session();
  session = settings.session;
  period_us = settings.period_ms * 1000UL;
  sampled_us = micros();
  lost = 0;
  acknowledge(sequence);
}

static void on_wheel_setup(const WheelSetup &setup, uint8_t sequence) {
  if (session != 0 && setup.session == session && wheels::set_up(setup)) acknowledge(sequence);
}

static void on_command(const Command &command, const int16_t *torques, uint8_t sequence) {
  if (session == 0 || command.session != session || sequence == ack) return;
  // A stalled radio link delivers its backlog all at once. Those commands must not restart the motors.
  if (micros() - command.heard_us > COMMAND_TIMEOUT_MS * 1000UL) return;
  wheels::command(torques);
  motion::command(command);
  lost += uint8_t(sequence - ack - 1);
  acknowledge(sequence);
}

static void send_sample() {
  static uint8_t sequence;
  const uint32_t ack_age_ms = millis() - ack_ms;
  WheelSample whole = {};
  Sample &sample = whole.common;
  sample.flags = HAS_WHEELS;
  sample.session = session;
  sample.time_us = micros();
  sample.ack = ack;
  sample.ack_age_ms = ack_age_ms < 255 ? ack_age_ms : 255;
  sample.lost = lost;
  motion::report(sample);
  wheels::report(whole);
  sensors::report(sample);
  for (Link &link : links) {
    // A host that has set up no wheel may not know the longer sample.
    if (wheels::in_session()) link.send(WHEEL_SAMPLE, sequence, &whole, sizeof whole);
    else link.send(SAMPLE, sequence, &sample, sizeof sample);
  }
  ++sequence;
  digitalWrite(LED_BUILTIN, sample.flags & STOPPED ? bool(millis() & 512) : HIGH);
}

void setup() {
  wheels::begin();
  motion::begin();
  sensors::begin();
  pinMode(LED_BUILTIN, OUTPUT);
  Serial.begin(USB_BAUD);
  pinMode(17, INPUT_PULLUP);  // RX2 would float, and read noise, with no radio fitted
  Serial2.begin(RADIO_BAUD);
  set_sleep_mode(SLEEP_MODE_IDLE);
}

void loop() {
  for (Link &link : links) {
    link.flush();
    if (!link.receive()) continue;
    const uint8_t sequence = link.sequence();
    if (auto *settings = link.as<Configure>(CONFIGURE)) on_configure(*settings, sequence);
    if (auto *setup = link.as<WheelSetup>(WHEEL_SETUP)) on_wheel_setup(*setup, sequence);
    if (auto *command = link.as<Command>(COMMAND)) on_command(*command, nullptr, sequence);
    if (auto *both = link.as<WheelCommand>(WHEEL_COMMAND)) on_command(both->common, both->torque, sequence);
    const Stop *stop = link.as<Stop>(STOP);
    if (stop && stop->session == session) motion::stop();
  }
  const uint32_t elapsed_us = micros() - sampled_us;
  if (elapsed_us >= period_us) {
    sampled_us += elapsed_us - elapsed_us % period_us;  // late samples are skipped, never sent in a burst
    send_sample();
  }
  sleep_mode();  // until the next interrupt: 100 µs at most
}
