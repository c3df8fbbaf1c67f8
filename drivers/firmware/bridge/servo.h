// One wheel's speed loop. It touches no pin. Angles are in edges of the sensor's first wire, two to a pulse.
//
// The torque command is integrated into a target speed. An observer follows the speed between edges from a
// model of the motor, and learns what the model lacks: friction, a sagging supply, wrong figures in the rig.
#pragma once

#include <stdint.h>

struct WheelModel {
  float full_speed;         // edges/s at full duty
  float time_constant;      // s: inertia · full speed / stall torque
  float max_speed;          // edges/s
  float max_acceleration;   // edges/s², like the next two
  float stop_acceleration;  // once commands cease
  float friction;
  float bandwidth;  // of the observer, rad/s
};

// What the sensor did since the last update.
struct Edges {
  uint16_t count;
  int16_t net;   // forward less backward; a quadrature encoder's only
  bool forward;  // the last of them, likewise
  float age;     // s since the last of them
};

class WheelServo {
 public:
  enum Fault : uint8_t { SOUND, NO_PULSES, BACKWARDS };

  // Clears a fault. A wheel that is still ramping down carries on if nothing has changed.
  void configure(const WheelModel &model, bool one_wire);
  // `demand` is a share of max_acceleration. Unless `obeying`, the wheel ramps down and is then let go.
  void update(float dt, const Edges &edges, bool obeying, float demand);
  // The wheel coasts until it is configured again.
  void let_go(Fault fault);

  bool driven() const { return driven_; }
  float duty() const { return duty_; }  // from -1 to 1
  // False until the speed and its direction have been found.
  bool knows_speed() const { return known_; }
  float speed() const;
  Fault fault() const { return fault_; }

 private:
  void find_speed(const Edges &edges);
  void observe(float dt, const Edges &edges);
  float travel(const Edges &edges);
  void correct(float miss, float span);
  void watch(float dt, const Edges &edges);
  void drive(float dt, bool obeying, float demand);
  float without_pumping(float duty);

  WheelModel model_;
  float per_full_speed_, per_time_constant_;
  bool one_wire_, known_, driven_, rested_;
  Fault fault_;
  bool anchored_;  // whether `ahead_` counts from an edge whose direction is known
  bool forward_;   // of the last edge
  float quiet_;    // s since the last edge
  float ahead_;    // the estimated angle past the last edge
  float speed_, acceleration_;
  float bias_;  // the acceleration that the model does not explain
  float target_, duty_;
  float owed_;        // duty that was wanted and not yet given, towards the wheel's motion
  float edge_speed_;  // at the last edge
  float slowest_;     // since the duty last agreed with the speed
  float straining_;   // s with the bias at its limit and no edge
  float settling_;    // s since a ramp reached zero
};
