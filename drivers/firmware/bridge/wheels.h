// Reaction wheels: their pins, their pulse counts, and a speed loop for each at 100 Hz.
// A wheel's pins float until a host sets it up, since only the rig knows which level turns its driver on.
#pragma once

#include "protocol.h"

namespace wheels {

// Before the first tick.
void begin();
// A new session has no wheels until it sets them up. One that is still ramping down carries on.
void new_session();
bool set_up(const WheelSetup &setup);
bool in_session();
// Null for no torque.
void command(const int16_t *torques);
void report(WheelSample &sample);
// From the 10 kHz interrupt, with interrupts off. It turns them on while it computes.
void tick(bool obeying);

}  // namespace wheels
