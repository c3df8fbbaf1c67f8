// The circuit of an H-bridge, averaged over each PWM period: a battery that can be cut off, a capacitor, and the
// motor's winding. Nothing clamps the capacitor, and the switches and diodes lose nothing.
#include <math.h>

// Shared with Python, which mirrors this layout. SI units.
typedef struct {
  double battery;
  double capacitance;  // 0 where the circuit is not modelled
  double inductance;
  double bus, current;  // across the capacitor, and through the winding
  double highest;       // of `bus` so far
  int cut;
} Supply;

// The driver's own current while it is awake, and the least supply on which it switches: TI's DRV887x.
static const double AWAKE_CURRENT = 3e-3, LOCKOUT = 4.5;

// The mean over `dt`.
static double winding_current(Supply *s, int enabled, double duty, double emf, double resistance, double dt) {
  const int steps = 1 + dt / 5e-6;
  const double h = dt / steps;
  double sum = 0;
  for (int i = 0; i < steps; ++i) {
    if (!s->cut) s->bus = s->battery;
    const int switching = enabled && s->bus > LOCKOUT;
    // With every switch off, the body diodes lead the winding's current into the capacitor, and never out.
    const double share = switching ? duty : copysign(1, s->current ? -s->current : emf);
    s->current = (s->inductance * s->current + h * (share * s->bus - emf)) / (s->inductance + h * resistance);
    if (!switching && share * s->current > 0) s->current = 0;
    if (s->cut) s->bus -= h * (share * s->current + switching * AWAKE_CURRENT) / s->capacitance;
    s->highest = fmax(s->highest, s->bus);
    sum += s->current;
  }
  return sum / steps;
}
