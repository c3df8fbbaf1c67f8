// Baud rates and wiring: the only file that you may need to edit. Limits come from the rig file.
#pragma once

#include <Arduino.h>

#ifndef __AVR_ATmega2560__
#error "This sketch needs an Arduino Mega 2560. Choose it under Tools > Board."
#endif

constexpr uint32_t USB_BAUD = 38400;
constexpr uint32_t RADIO_BAUD = 38400;  // on Serial2: TX pin 16, RX pin 17

constexpr uint8_t CHANNELS = 4;

// The step interrupt writes port A whole: STEP is on pins 22 to 25, and DIR on pins 26 to 29.
#define STEPPER_PORT PORTA
#define STEPPER_DDR DDRA
constexpr uint8_t ENABLE_PIN = 30;  // shared by the four stepper drivers
constexpr uint8_t ENABLED_LEVEL = LOW;

constexpr uint8_t ROTOR_PINS[CHANNELS] = {5, 6, 7, 8};    // PWM, on timers 3 and 4: the others are taken
constexpr uint8_t TACHO_PINS[CHANNELS] = {2, 3, 18, 19};  // fixed: the only free external interrupts
constexpr uint8_t POT_PINS[CHANNELS] = {A0, A1, A2, A3};
constexpr uint8_t ANALOG_IMU_PINS[6] = {A4, A5, A6, A7, A8, A9};  // gyro x, y, z; accelerometer x, y, z

constexpr uint8_t WHEELS = 4;
constexpr uint8_t WHEEL_DIR_PINS[WHEELS] = {34, 35, 36, 37};
constexpr uint8_t WHEEL_ENABLE_PINS[WHEELS] = {38, 39, 40, 41};
// These three cannot be moved. PWM comes from timers 1 and 5, and the edge interrupt reads two ports whole.
constexpr uint8_t WHEEL_PWM_PINS[WHEELS] = {11, 12, 44, 45};
constexpr uint8_t WHEEL_A_PINS[WHEELS] = {A12, A13, A14, A15};
constexpr uint8_t WHEEL_B_PINS[WHEELS] = {53, 52, 51, 50};
#define FIRST_WIRES PINK   // bits 4 to 7
#define SECOND_WIRES PINB  // bits 0 to 3
// Optional: a contact of the emergency stop, which joins pin 42 to GND while the stop is pressed. Change both lines.
constexpr uint8_t STOP_PIN = 42;
#define STOP_PIN_IS_LOW (!(PINL & _BV(7)))

// What register 0x75 may hold: an MPU-6050, an MPU-6500, an MPU-9250, and two chips that are sold as MPU-6050s.
constexpr uint8_t IMU_IDENTITIES[] = {0x68, 0x70, 0x71, 0x72, 0x98};
