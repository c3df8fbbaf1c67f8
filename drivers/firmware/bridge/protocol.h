// The messages of docs/bridge-protocol.md.
// The AVR is little-endian and pads nothing, so these are the wire layouts.
#pragma once

#include "board.h"
#include "servo.h"

constexpr uint8_t PROTOCOL_VERSION = 1;
constexpr uint16_t COMMAND_TIMEOUT_MS = 500;

enum Kind : uint8_t {
  SAMPLE = 1, CONFIGURE = 2, COMMAND = 3, STOP = 4,
  WHEEL_SETUP = 5, WHEEL_COMMAND = 6, WHEEL_SAMPLE = 7,
};
enum Imu : uint8_t { NO_IMU = 0, ANALOG_IMU = 1, MPU_LOW = 0x68, MPU_HIGH = 0x69 };
enum Flag : uint8_t {
  STOPPED = 0x01, IMU_VALID = 0x02, HAS_WHEELS = 0x04, EMERGENCY_STOP = 0x08,
  AT_LIMIT = 0x10,  // << channel
};
enum WheelOption : uint8_t { ONE_WIRE = 1, ENCODER_REVERSED = 2, PWM_ACTIVE_LOW = 4, ENABLE_ACTIVE_LOW = 8 };
constexpr int16_t IMU_ANSWERED = 0x100;  // in imu[0] with the chip's identity, while there is no valid reading
constexpr int16_t TOP_SPEED_COUNTS = 16384, NO_SPEED = INT16_MIN;

struct Sample {
  uint16_t session;
  uint32_t time_us;
  uint8_t flags;
  uint8_t ack;
  uint8_t ack_age_ms;
  uint8_t lost;
  int16_t imu[6];  // gyro, then accelerometer
  uint16_t pot[CHANNELS];
  int16_t steps[CHANNELS];
  uint16_t tacho[CHANNELS];  // 1/16 pulse/s
};

struct ChannelLimits {
  int16_t position;       // steps
  uint16_t travel;        // steps either side of 0; 0 is no limit
  uint16_t max_rate;      // 1/8 step/s
  uint16_t acceleration;  // steps/s²
  uint16_t ramp;          // duty/s
  uint16_t stop_ramp;     // duty/s
};

struct Configure {
  uint16_t session;
  uint8_t period_ms;
  uint8_t imu;
  uint8_t gyro_range;
  uint8_t accel_range;
  uint8_t filter;
  ChannelLimits channel[CHANNELS];
};

struct Command {
  uint16_t session;
  uint32_t heard_us;        // the time of the newest sample that the host had
  int16_t rate[CHANNELS];   // 1/8 step/s
  uint16_t duty[CHANNELS];  // 65535 is always on
};

struct Stop {
  uint16_t session;
};

struct WheelSetup {
  uint16_t session;
  uint8_t wheel;
  uint8_t options;
  WheelModel model;
};

struct WheelCommand {
  Command common;
  int16_t torque[WHEELS];  // 32767 is the wheel's max_acceleration
};

struct WheelSample {
  Sample common;
  int16_t speed[WHEELS];
  uint8_t states;  // two bits each: 0 until it is set up, then 1 + WheelServo::Fault
};

static_assert(sizeof(WheelSetup) == 32 && sizeof(WheelCommand) == 30 && sizeof(WheelSample) == 55, "wire layout");
static_assert(sizeof(Sample) == 46 && sizeof(Configure) == 55 && sizeof(Command) == 22, "wire layout");
