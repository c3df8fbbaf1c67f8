#include "servo.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

namespace {

constexpr float AT_REST_AFTER = 0.5f;  // s with no edge
constexpr float LONG_QUIET = 0.1f;     // likewise
constexpr float CREEP = 10;            // edges/s, too slow to matter
constexpr float WIDEST_GAP = 1.3f;     // between edges, which are not evenly spaced
constexpr int16_t FAST = 10;           // edges in one update, above which the second wire may be read too late
constexpr float LOOP_SHARE = 0.5f;     // of the observer's bandwidth, for the speed loop
constexpr float HEADROOM = 1.1f;       // over the torque limit, to catch up with the target
constexpr float LEAD = 0.1f;           // s at full torque, by which the target may lead a wheel that lags
// What the model may lack: shares of the back-EMF, of the torque limit, and of full duty.
constexpr float SUPPLY_ERROR = 0.35f, TORQUE_ERROR = 0.6f, DEAD_BAND = 0.04f;
constexpr float OVERDUE = 4;  // edges
constexpr float LEAST_DUTY = 0.5f;  // of the back-EMF's share, unless it is none at all

float clip(float value, float least, float most) { return value < least ? least : value > most ? most : value; }
float within(float value, float limit) { return fabsf(value) > limit ? copysignf(limit, value) : value; }

}  // namespace

void WheelServo::configure(const WheelModel &model, bool one_wire) {
  if (driven_ && one_wire == one_wire_ && memcmp(&model, &model_, sizeof model) == 0) return;
  *this = WheelServo();
  model_ = model;
  one_wire_ = one_wire;
  per_full_speed_ = 1 / model.full_speed;
  per_time_constant_ = 1 / model.time_constant;
}

void WheelServo::update(float dt, const Edges &edges, bool obeying, float demand) {
  quiet_ += dt;
  if (!known_) return find_speed(edges);
  observe(dt, edges);
  if (obeying && !driven_ && known_ && fault_ == SOUND) {
    driven_ = true;
    rested_ = false;
    target_ = speed_;  // a wheel that was coasting is caught at its own speed
    slowest_ = fabsf(speed_);
  }
  if (driven_) watch(dt, edges);
  if (driven_) drive(dt, obeying, demand);
}

// Long after an edge the model may still be hopeful, but the wheel cannot have gone far.
float WheelServo::speed() const {
  return quiet_ > LONG_QUIET ? within(speed_, 2 * WIDEST_GAP / quiet_) : speed_;
}

// One wire cannot tell which way a wheel coasts, and a wrong guess would brake it hard. So that waits for rest.
void WheelServo::find_speed(const Edges &edges) {
  if (edges.count == 0) {
    rested_ = known_ = quiet_ > AT_REST_AFTER;
    return;
  }
  if (!one_wire_) {
    const float moved = travel(edges);
    known_ = anchored_;
    if (known_) speed_ = moved / (quiet_ - edges.age);
    ahead_ = speed_ * edges.age;
    anchored_ = true;
  }
  quiet_ = edges.age;
}

// From the last edge before these to the last of these. A wheel that turns back meets the same edge again.
float WheelServo::travel(const Edges &edges) {
  const bool was_forward = forward_, fast = abs(edges.net) > FAST && 2 * uint16_t(abs(edges.net)) > edges.count;
  forward_ = one_wire_ ? speed_ > 0 : fast ? edges.net > 0 : edges.forward;
  const int16_t net = !one_wire_ && !fast ? edges.net : forward_ ? edges.count : -edges.count;
  return net + was_forward - forward_;
}

void WheelServo::observe(float dt, const Edges &edges) {
  const float before = speed_;
  speed_ += acceleration_ * dt;
  ahead_ += 0.5f * (before + speed_) * dt;
  if (one_wire_ && (speed_ > 0) != forward_) anchored_ = false;
  if (edges.count) {
    const float span = quiet_ - edges.age, past_edge = speed_ * edges.age;
    ahead_ -= travel(edges);
    if (anchored_) correct(past_edge - ahead_, span > dt ? span : dt);
    else ahead_ = past_edge;
    anchored_ = true;
    quiet_ = edges.age;
    edge_speed_ = fabsf(speed_);
  } else {
    // With no edge, the wheel is still between the same two.
    const float least = anchored_ && forward_ ? 0 : -WIDEST_GAP, most = anchored_ && !forward_ ? 0 : WIDEST_GAP;
    if (ahead_ < least || ahead_ > most) correct(clip(ahead_, least, most) - ahead_, dt);
  }
  if (one_wire_ && !driven_) {
    rested_ |= quiet_ > AT_REST_AFTER;
    if (rested_ && fabsf(speed_) > CREEP) {  // turned by hand, and who knows which way
      known_ = anchored_ = false;
      speed_ = 0;
    }
  }
}

// An alpha-beta-gamma filter with three equal poles, whose gains suit the time since the last measurement.
void WheelServo::correct(float miss, float span) {
  const float pole = 1 / (1 + model_.bandwidth * span), rate = model_.bandwidth * pole;
  const float share = 1 - pole;
  ahead_ += (1 - pole * pole * pole) * miss;
  speed_ += 1.5f * (1 + pole) * share * rate * miss;
  if (driven_) bias_ += share * rate * rate * miss;
}

void WheelServo::watch(float dt, const Edges &edges) {
  const float pace = fabsf(speed_);
  const float most = (SUPPLY_ERROR * pace + DEAD_BAND * model_.full_speed) * per_time_constant_ +
                     TORQUE_ERROR * model_.max_acceleration + 2 * model_.friction;
  straining_ = edges.count ? 0 : fabsf(bias_) >= most ? straining_ + dt : straining_;
  bias_ = within(bias_, most);
  if (edges.count == 0) {
    // No torque could have stopped it so soon. Believing the sensor would brake the wheel with all the motor has.
    const float stopping = 2 * OVERDUE * (model_.max_acceleration + most + model_.friction);
    const bool cut_off = edge_speed_ * quiet_ > OVERDUE && edge_speed_ * edge_speed_ > stopping;
    if (cut_off || straining_ > AT_REST_AFTER) let_go(NO_PULSES);
    return;
  }
  // A motor cannot gain speed against its voltage. If it seems to, the direction is wrong.
  if (duty_ * speed_ >= 0 || pace < slowest_) {
    slowest_ = pace;
  } else if (!one_wire_) {
    const float patience = fminf(LEAD, model_.time_constant / 4);  // s at full torque
    if (pace > slowest_ + model_.bandwidth + patience * model_.max_acceleration) let_go(BACKWARDS);
  } else if (pace > 1.2f * slowest_ + CREEP) {
    speed_ = -speed_;
    ahead_ = -ahead_;
    forward_ = !forward_;
    bias_ = 0;
    slowest_ = pace;
  }
}

void WheelServo::drive(float dt, bool obeying, float demand) {
  const float limit = obeying ? model_.max_acceleration : model_.stop_acceleration;
  // A wheel that was caught above its top speed is not pulled down to it.
  const float before = target_, top = fmaxf(model_.max_speed, fabsf(before));
  target_ = obeying ? within(before + demand * limit * dt, top) : before - within(before, limit * dt);
  const float change = target_ - before, wanted = change / dt;
  settling_ = obeying || target_ != 0 ? 0 : settling_ + dt;
  if (settling_ > AT_REST_AFTER) return let_go(SOUND);

  const float lead = LEAD * model_.max_acceleration + 2 * model_.bandwidth;
  target_ = clip(target_, speed_ - lead, speed_ + lead);
  const float catching_up = LOOP_SHARE * model_.bandwidth * (target_ - change - speed_);
  const float known = bias_ - model_.friction * within(target_ * (2 / CREEP), 1);
  const float push = within(wanted + catching_up, HEADROOM * limit) - known;
  duty_ = within(without_pumping((speed_ + model_.time_constant * push) * per_full_speed_), 1);
  acceleration_ = (duty_ * model_.full_speed - speed_) * per_time_constant_ + known;
}

// A bridge that has lost its battery is a boost converter: it charges its supply to the back-EMF over the duty.
// That takes milliseconds, too few for the speed to show it, so the small duties are never used. Their mean comes
// from taking turns between the least that is safe and zero, which shorts the motor and charges nothing.
float WheelServo::without_pumping(float duty) {
  const float onward = speed_ < 0 ? -duty : duty, least = LEAST_DUTY * fabsf(speed_) * per_full_speed_;
  if (onward <= 0 || onward >= least) {
    owed_ = 0;
    return duty;
  }
  owed_ += onward;
  if (2 * owed_ < least) return 0;
  owed_ -= least;
  return copysignf(least, speed_);
}

void WheelServo::let_go(Fault fault) {
  fault_ = fault;
  driven_ = false;
  duty_ = acceleration_ = bias_ = owed_ = straining_ = settling_ = 0;
}
