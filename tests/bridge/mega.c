// An Arduino Mega 2560 on libsimavr, with what is wired to it. tests/mega.py steps it through ctypes.
#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_twi.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>
#include <stdlib.h>
#include <string.h>

#include "motor.h"

enum { HZ = 16000000, QUEUE = 1 << 16, MAX_EDGES = 1 << 18, TWCR = 0xBC, ADCSRB = 0x7B, ADMUX = 0x7C };

typedef struct {
  avr_irq_t *input;
  int full;
  uint8_t in[QUEUE], out[QUEUE];
  uint16_t in_head, in_tail;
  int out_count;
} Uart;

typedef struct {
  avr_irq_t *pin;
  avr_cycle_count_t half_period;
  int level;
} Tachometer;

// Shared with Python, which mirrors this layout.
typedef struct {
  uint8_t mpu[128];  // the MPU-6050's registers
  int mpu_address;   // 0 when it is unplugged
  int bus_hung;      // 1 until it is cleared, 2 until SCL has been clocked by hand
  int millivolts[16];
  int longest_masked;  // cycles with interrupts off
  uint64_t enabled_at;  // the cycle at which the steppers' ENABLE last fell
  Motor motors[4];
  int edge_count;
  uint64_t edges[MAX_EDGES];  // each change of port A: cycle << 8 | value
} Outside;

typedef struct {
  Motor *motor;
  int index;
  avr_irq_t *wires[2];
  avr_cycle_count_t moved_at;
} Shaft;

typedef struct {
  Outside outside;
  avr_t *avr;
  Uart uart[3];
  Tachometer tachometer[4];
  Shaft shafts[4];
  avr_irq_t *twi_input;
  avr_io_write_t twcr_write;
  void *twcr_param;
  int selected, pointer_next, clocks;
  avr_cycle_count_t unmasked_at;
  uint8_t pointer, port_a, latched[128];
} Mega;

static void no_sleep(avr_t *avr, avr_cycle_count_t cycles) {}
static void quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}

static void feed(Uart *uart) {
  while (!uart->full && uart->in_tail != uart->in_head) avr_raise_irq(uart->input, uart->in[uart->in_tail++]);
}
static void on_xon(avr_irq_t *irq, uint32_t value, void *uart) { ((Uart *)uart)->full = 0; }
static void on_xoff(avr_irq_t *irq, uint32_t value, void *uart) { ((Uart *)uart)->full = value; }
static void on_byte(avr_irq_t *irq, uint32_t value, void *param) {
  Uart *uart = param;
  if (uart->out_count < QUEUE) uart->out[uart->out_count++] = value;
}

static void on_port_a(avr_irq_t *irq, uint32_t value, void *param) {
  Mega *m = param;
  if ((uint8_t)value == m->port_a || m->outside.edge_count == MAX_EDGES) return;
  m->port_a = value;
  m->outside.edges[m->outside.edge_count++] = m->avr->cycle << 8 | m->port_a;
}

static void on_enable(avr_irq_t *irq, uint32_t value, void *param) {
  Mega *m = param;
  if (!(value & 1)) m->outside.enabled_at = m->avr->cycle;
}

static void on_twi(avr_irq_t *irq, uint32_t value, void *param) {
  Mega *m = param;
  const avr_twi_msg_t message = ((avr_twi_msg_irq_t){.u.v = value}).u.twi;
  uint8_t *mpu = m->outside.mpu;
  if (message.msg & TWI_COND_STOP) m->selected = 0;
  if (message.msg & TWI_COND_START) {
    m->selected = message.addr >> 1 == m->outside.mpu_address;
    m->pointer_next = 1;
    memcpy(m->latched, mpu, sizeof m->latched);  // the chip keeps a burst's bytes from one instant
  }
  if (!m->selected) return;
  if (message.msg & TWI_COND_WRITE) {
    if (m->pointer_next) m->pointer = message.data;
    else mpu[m->pointer++ & 127] = message.data;
    m->pointer_next = 0;
  }
  if (message.msg & TWI_COND_READ) {
    const uint8_t at = m->pointer++ & 127;
    const int asleep = (mpu[0x6B] & 0x40) && at >= 0x3B && at <= 0x48;
    avr_raise_irq(m->twi_input, avr_twi_irq_msg(TWI_COND_READ, message.addr, asleep ? 0 : m->latched[at]));
  } else if (message.msg & (TWI_COND_START | TWI_COND_WRITE)) {
    avr_raise_irq(m->twi_input, avr_twi_irq_msg(TWI_COND_ACK, message.addr, 1));
  }
}

// On a bus that is held low, the controller never finishes what it is told to do.
static void on_twcr(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param) {
  Mega *m = param;
  if (m->outside.bus_hung && (value & 0x80)) avr->data[address] = value & 0x7F;
  else m->twcr_write(avr, address, value, m->twcr_param);
}

static void on_port_d_direction(avr_irq_t *irq, uint32_t value, void *param) {
  Mega *m = param;
  if (m->outside.bus_hung == 2 && (value & 1) && ++m->clocks >= 9) m->outside.bus_hung = m->clocks = 0;
}

static avr_cycle_count_t toggle(avr_t *avr, avr_cycle_count_t when, void *param) {
  Tachometer *t = param;
  avr_raise_irq(t->pin, t->level ^= 1);
  return when + t->half_period;
}

static avr_cycle_count_t turn_shaft(avr_t *avr, avr_cycle_count_t when, void *param) {
  Shaft *s = param;
  turn_motor(s->motor, avr->data, s->index, (double)(when - s->moved_at) / HZ);
  s->moved_at = when;
  for (int i = 0; i < 2; ++i) avr_raise_irq(s->wires[i], s->motor->unplugged || (wires(s->motor) >> i & 1));
  return when + 4 + (avr_cycle_count_t)(fmin(time_to_next_edge(s->motor), 250e-6) * HZ);
}

static avr_irq_t *port_irq(Mega *m, char port, int which) {
  return avr_io_getirq(m->avr, AVR_IOCTL_IOPORT_GETIRQ(port), which);
}

static void attach_uart(Mega *m, int number) {
  Uart *uart = &m->uart[number];
  avr_irq_t *irqs = avr_io_getirq(m->avr, AVR_IOCTL_UART_GETIRQ('0' + number), 0);
  uart->input = irqs + UART_IRQ_INPUT;
  avr_irq_register_notify(irqs + UART_IRQ_OUTPUT, on_byte, uart);
  avr_irq_register_notify(irqs + UART_IRQ_OUT_XON, on_xon, uart);
  avr_irq_register_notify(irqs + UART_IRQ_OUT_XOFF, on_xoff, uart);
}

// simavr 1.6 holds only eight analog inputs, so A8 to A15 share them, and each is set as it is converted.
static void on_conversion(avr_irq_t *irq, uint32_t value, void *param) {
  Mega *m = param;
  const int low = m->avr->data[ADMUX] & 7, high = m->avr->data[ADCSRB] & 8;
  avr_raise_irq(irq - ADC_IRQ_OUT_TRIGGER + low, m->outside.millivolts[high + low]);
}

static void attach_adc(Mega *m) {
  avr_io_t *io = m->avr->io_port;
  while (strcmp(io->kind, "adc")) io = io->next;
  for (int i = 0; i < 8; ++i) ((avr_adc_t *)io)->muxmode[32 + i].src = i;
  avr_irq_register_notify(io->irq + ADC_IRQ_OUT_TRIGGER, on_conversion, m);
}

// simavr 1.6 leaves out the pin-change interrupt of port K: vector 11, PCICR and PCIFR bit 2, and PCMSK2.
static void attach_shafts(Mega *m) {
  avr_io_t *io = m->avr->io_port;
  while (strcmp(io->kind, "port") || ((avr_ioport_t *)io)->name != 'K') io = io->next;
  avr_ioport_t *port = (avr_ioport_t *)io;
  if (!port->pcint.vector) {
    port->pcint = (avr_int_vector_t){.vector = 11, .enable = AVR_IO_REGBIT(0x68, 2), .raised = AVR_IO_REGBIT(0x3B, 2)};
    port->r_pcint = 0x6D;
    avr_register_vector(m->avr, &port->pcint);
  }
  for (int i = 0; i < 4; ++i)
    m->shafts[i] = (Shaft){&m->outside.motors[i], i, {port_irq(m, 'K', 4 + i), port_irq(m, 'B', i)}};
}

// After a motor has been fitted, and after a reset, which cancels simavr's timers.
void mega_start_motors(Mega *m) {
  for (Shaft *s = m->shafts; s < m->shafts + 4; ++s) {
    s->moved_at = m->avr->cycle;
    if (m->outside.motors[s->index].inertia) avr_cycle_timer_register(m->avr, 1, turn_shaft, s);
  }
}

static int load_hex(avr_t *avr, const char *path) {
  ihex_chunk_p chunks;
  const int count = read_ihex_chunks(path, &chunks);
  for (int i = 0; i < count; ++i) avr_loadcode(avr, chunks[i].data, chunks[i].size, chunks[i].baseaddr);
  return count > 0;
}

// Through the bootloader, as after DTR or a brown-out, or straight into the sketch.
void mega_reset(Mega *m, int through_bootloader) {
  m->avr->reset_pc = through_bootloader ? 0x3E000 : 0;
  avr_reset(m->avr);
  // The reset clears PINL but not simavr's memory of pin 42, which would then take the pull-up for no change.
  avr_raise_irq(port_irq(m, 'L', 7), 0);
  on_port_a(NULL, 0, m);
  mega_start_motors(m);
  for (int number = 0; number < 3; number += 2) {
    uint32_t flags = 0;  // no echo to the console, and no sleeping while the firmware polls
    avr_ioctl(m->avr, AVR_IOCTL_UART_SET_FLAGS('0' + number), &flags);
    m->uart[number].full = m->uart[number].in_head = m->uart[number].in_tail = 0;
  }
}

Mega *mega_new(const char *sketch, const char *bootloader) {
  static const struct { char port; int bit; } tachometer_pins[] = {{'E', 4}, {'E', 5}, {'D', 3}, {'D', 2}};
  Mega *m = calloc(1, sizeof *m);
  avr_global_logger_set(quiet);
  avr_t *avr = m->avr = avr_make_mcu_by_name("atmega2560");
  avr_init(avr);
  avr->frequency = HZ;
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr->sleep = no_sleep;
  if (!load_hex(avr, sketch) || !load_hex(avr, bootloader)) return NULL;
  attach_adc(m);
  attach_shafts(m);
  avr_irq_register_notify(port_irq(m, 'C', 7), on_enable, m);
  attach_uart(m, 0);
  attach_uart(m, 2);
  avr_irq_register_notify(port_irq(m, 'A', IOPORT_IRQ_REG_PORT), on_port_a, m);
  avr_irq_register_notify(port_irq(m, 'D', IOPORT_IRQ_DIRECTION_ALL), on_port_d_direction, m);
  for (int i = 0; i < 4; ++i) m->tachometer[i].pin = port_irq(m, tachometer_pins[i].port, tachometer_pins[i].bit);
  m->twi_input = avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_INPUT);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_OUTPUT), on_twi, m);
  m->twcr_write = avr->io[AVR_DATA_TO_IO(TWCR)].w.c;
  m->twcr_param = avr->io[AVR_DATA_TO_IO(TWCR)].w.param;
  avr->io[AVR_DATA_TO_IO(TWCR)].w.c = on_twcr;
  avr->io[AVR_DATA_TO_IO(TWCR)].w.param = m;
  mega_reset(m, 0);
  return m;
}

void mega_free(Mega *m) {
  avr_terminate(m->avr);
  free(m);
}

// False if the processor has crashed.
int mega_run(Mega *m, double seconds) {
  feed(&m->uart[0]);
  feed(&m->uart[2]);
  while (m->avr->cycle < seconds * HZ) {
    const int was_enabled = m->avr->sreg[S_I];
    const int state = avr_run(m->avr);
    if (state == cpu_Done || state == cpu_Crashed) return 0;
    // A wake from sleep enters its handler in the same call, and the time asleep does not count.
    if (m->avr->sreg[S_I] || was_enabled) m->unmasked_at = m->avr->cycle;
    const int masked = m->avr->cycle - m->unmasked_at;
    if (masked > m->outside.longest_masked) m->outside.longest_masked = masked;
  }
  return 1;
}

void mega_write(Mega *m, int number, const uint8_t *bytes, int count) {
  while (count--) m->uart[number].in[m->uart[number].in_head++] = *bytes++;
}

int mega_read(Mega *m, int number, uint8_t *bytes) {
  const int count = m->uart[number].out_count;
  memcpy(bytes, m->uart[number].out, count);
  m->uart[number].out_count = 0;
  return count;
}

void mega_tachometer(Mega *m, int channel, double pulses_per_s) {
  Tachometer *t = &m->tachometer[channel];
  avr_cycle_timer_cancel(m->avr, toggle, t);
  if (pulses_per_s == 0) return;
  t->half_period = HZ / pulses_per_s / 2;
  avr_cycle_timer_register(m->avr, t->half_period, toggle, t);
}

// A contact from pin 42 to GND. While it is open, only the chip's own pull-up can raise the pin.
void mega_stop_contact(Mega *m, int closed) {
  avr_ioport_external_t held = {.name = 'L', .mask = closed << 7, .value = 0};
  avr_ioctl(m->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('L'), &held);
  avr_raise_irq(port_irq(m, 'L', 7), !closed && m->avr->data[DDRL + 1] >> 7);
}

// Turns the main loop's SLEEP into a jump to itself.
void mega_hang(Mega *m) {
  uint16_t *code = (uint16_t *)m->avr->flash;
  while (*code != 0x9588) ++code;
  *code = 0xCFFF;
}

uint8_t *mega_memory(Mega *m) { return m->avr->data; }
