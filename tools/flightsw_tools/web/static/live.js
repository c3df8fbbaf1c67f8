// The live page. It listens to /feed, whose messages console.py makes, and sends nothing.

const KEPT_SAMPLES = 3000;
const KEPT_EVENTS = 500;
const OLD_AFTER_MS = 2000;
const PLOTS_EVERY_MS = 500;
/** The page rests this many times as long as it took to draw, to leave a slow computer to the tick. */
const REST = 3;
/** After the run has missed a tick, the page draws only once a second for this long, in case it was the cause. */
const MEEK_FOR_MS = 5000;
/** A change in the pose below this, in radians or as a share of top speed, moves nothing by a pixel. */
const UNSEEN = 0.002;
/** From these shares of its limit, a margin is amber, and then red. */
const [NEAR, AT] = [0.8, 0.95];
const FULL_SOON_S = 60;
const CHECKING = "Pulsing each actuator to check the wiring. The table moves: stand clear.";

const byId = (id) => document.getElementById(id);
const flying = (sample) => sample.mode === "manoeuvre" || sample.mode === "hold";
const checking = (sample) => sample.mode === "response-check";
/** A number that was not finite arrives as null. */
const times = (factor, value) => factor * (value ?? NaN);

/** Each line has a `read`, which takes a sample. */
function livePanels({ shape, aims, has_plant: hasPlant }) {
  const each = (names, read, more) => names.map((name, i) => (
    { name, colour: COLOURS[i % COLOURS.length], read: (sample) => read(sample, i), ...more?.(name) }
  ));
  const vector = (field, factor) => shape.axis
    ? each(["about the axis"], (s) => factor * dot(s[field], shape.axis))
    : each(["b₁", "b₂", "b₃"], (s, i) => times(factor, s[field][i]));
  const parts = (list, field, factor) => each(list.map((part) => part.name), (s, i) => times(factor, s[field][i]));
  const angles = (q) => (shape.axis ? [angleAbout(q, shape.axis)] : eulerAngles(q));
  const angleNames = shape.axis ? ["angle"] : ["roll", "pitch", "yaw"];
  const error = (name, colour, width, read) => ({ name, colour, width, read: (s) => (flying(s) ? read(s) : NaN) });
  const panels = [
    {
      ...{ title: "Attitude", unit: "deg", note: aims ? "dotted: target" : "", wraps: true },
      lines: [
        ...each(angleNames, (s, i) => DEG * angles(s.est_q)[i]),
        ...each(angleNames, (s, i) => (aims && flying(s) ? DEG * angles(s.ref_q)[i] : NaN), (name) => (
          { name: `${name}, target`, key: name, dash: "dot" }
        )),
      ],
    },
    {
      ...{ title: "Error", unit: "deg" },
      lines: [
        error("estimated", "#F0A830", 2.6, (s) => times(DEG, s.est_error)),
        ...(hasPlant ? [error("true", COLOURS[0], 1.2, (s) => s.error_deg)] : []),
      ].filter(() => aims),
    },
    { title: "Body rate", unit: "deg/s", lines: vector("est_rate", DEG) },
    { title: "Outside torque", unit: "N·m", lines: vector("est_outside_torque", 1) },
    { title: "Gimbal angle", unit: "deg", lines: parts(shape.cmgs, "est_gimbal_angle", DEG) },
    { title: "Wheel speed", unit: "rpm", lines: parts(shape.wheels, "est_wheel_speed", RPM) },
  ];
  return panels.filter((panel) => panel.lines.length);
}

/** Each is [name, value, limit or null, unit, factor from SI, trouble]. */
function marginsOf({ shape, max_body_rate: maxRate }, s) {
  const tilt = s.level_doubt ? "tilt, at worst" : "tilt";
  return [
    ...(shape.bearing === "sphere" ? [[tilt, tiltOf(s.est_q) + s.level_doubt, shape.tilt_stop, "°", DEG]] : []),
    ["body rate", Math.hypot(...s.est_rate), maxRate, "°/s", DEG, s.gyro_trouble && `gyro: ${s.gyro_trouble}`],
    ...shape.cmgs.flatMap((cmg, j) => [
      [`${cmg.name} angle`, s.est_gimbal_angle[j], cmg.max_angle, "°", DEG, s.cmg_trouble[j]],
      [`${cmg.name} rate`, s.gimbal_rate_cmd[j], cmg.max_rate, "°/s", DEG],
    ]),
    ...shape.wheels.flatMap((wheel, i) => [
      [`${wheel.name} speed`, s.est_wheel_speed[i], wheel.max_speed, " rpm", RPM, s.wheel_trouble[i]],
      ...(s.wheel_full_in[i] < FULL_SOON_S ? [[`${wheel.name} full in`, s.wheel_full_in[i], null, " s", 1]] : []),
      [`${wheel.name} torque`, s.wheel_torque_cmd[i], wheel.max_torque, " N·m", 1],
    ]),
  ];
}

const row = (name, ...value) => element("div", "row", element("span", "", name), element("span", "", ...value));
const tag = (word, tone) => element("span", `tag ${tone}`, word);

function marginRow([name, value, limit, unit, factor, trouble]) {
  // The limit sets the decimals, so that the number keeps its width as it changes.
  const decimals = limit ? Math.max(factor * limit < 1000 ? 1 : 0, 2 - Math.floor(Math.log10(factor * limit))) : 1;
  const of = limit ? ` of ${Number(fixed(factor * limit, decimals))}` : "";
  const text = row(name, trouble ? tag(trouble, "fault") : `${fixed(times(factor, value), decimals)}${of}${unit}`);
  if (!limit) return text;
  const used = Math.abs(value) / limit;
  const fill = element("div", used >= AT ? "fault" : used >= NEAR ? "warning" : "");
  fill.style.width = `${Math.min(100, 100 * used)}%`;
  return element("div", "", text, element("div", "bar", fill));
}

class LivePage {
  constructor() {
    this.view = new TableView(byId("table"));
    this.plottedAt = 0;
    const feed = new EventSource("feed");
    for (const kind of ["setup", "sample", "event", "end"]) {
      feed.addEventListener(kind, (message) => {
        this[kind](JSON.parse(message.data));
        this.connected = this.dirty = true;
        if (kind === "end") feed.close();
      });
    }
    feed.onerror = () => {
      this.connected = false;
      this.dirty = true;
    };
    byId("window").onchange = () => this.replot();
    addEventListener("resize", () => this.replot());
    this.keepDrawing();
  }

  replot() {
    this.dirty = true;
    this.plottedAt = 0;
    this.drawn = null;
  }

  /** It comes again after a lost connection, followed by all that the server has kept. */
  setup(run) {
    Object.assign(this, { run, samples: [], fault: null, prompt: null, ending: null });
    document.title = `${run.name} · flightsw`;
    byId("name").textContent = run.name;
    byId("about").textContent = `${run.backend} at ${figure(1 / run.period)} Hz. This page only watches.`;
    for (const strip of this.strips ?? []) Plotly.purge(strip.plot);
    for (const id of ["plots", "events"]) byId(id).replaceChildren();
    this.strips = livePanels(run).map((panel) => new Strip(byId("plots"), panel, () => this.replot()));
  }

  sample(sample) {
    if (this.samples.at(-1)?.mode === "safe" && sample.mode !== "safe") this.fault = null;
    if (sample.missed > this.samples.at(-1)?.missed) this.missedAt = performance.now();
    if (this.samples.push(sample) > KEPT_SAMPLES) this.samples.shift();
    this.heardAt = performance.now();
  }

  event({ t, level, device, kind, message }) {
    if (kind === "prompt") this.prompt = message ? { t, message } : null;
    if (kind === "prompt" && !message) return;
    const text = [device, kind, message].filter(Boolean).join(": ");
    const tone = level === "fault" || level === "warning" ? level : "info";
    const list = byId("events");
    list.prepend(element("p", tone, element("time", "", `${fixed(t, 2)} s `), text));
    if (list.children.length > KEPT_EVENTS) list.lastChild.remove();
    // The first fault is the cause, and later ones must not bury it.
    if (level === "fault") this.fault ??= `Fault at ${fixed(t, 2)} s: ${text}`;
    if (device === "mode" && t > this.prompt?.t) this.prompt = null;
  }

  end(ending) {
    this.ending = ending;
    this.plottedAt = 0;
  }

  async keepDrawing() {
    for (;;) {
      const began = performance.now();
      this.warn(began);
      if (this.dirty && this.run && !document.hidden) {
        this.dirty = false;
        await this.draw(began).catch(reportError);
        await new Promise(requestAnimationFrame);
      }
      const now = performance.now();
      const rest = now - this.missedAt < MEEK_FOR_MS ? 1000 : Math.min(1000, Math.max(50, REST * (now - began)));
      await new Promise((wake) => setTimeout(wake, rest));
    }
  }

  /** Old figures must never pass for live ones. */
  warn(now) {
    const { ending } = this;
    const silent = now - this.heardAt;
    const old = ending ? !ending.status : this.connected === false || silent > OLD_AFTER_MS;
    const banners = [];
    const toldInEnding = ending?.status && ending.status !== "completed";
    if (this.fault && !toldInEnding) banners.push([this.fault, "fault"]);
    if (ending?.status) {
      const words = [`The run has ended: ${ending.status}.`, ending.ending, ending.log && `Its log is ${ending.log}.`];
      const tone = ending.status !== "completed" ? "fault" : ending.misses.length ? "warning" : "info";
      banners.push([[...words, "Reload to watch the next run."].filter(Boolean).join(" "), tone]);
      for (const miss of ending.misses) banners.push([`Expectation failed: ${miss}.`, "fault"]);
    } else if (old) {
      const cause = ending ? "flightsw has stopped without ending the run."
        : this.connected ? `Nothing has come from the run for ${fixed(silent / 1000, 0)} s.`
        : "The connection to flightsw is lost.";
      banners.push([`${cause} These figures are old. Look at the table and the terminal.`, "fault"]);
    } else if (this.prompt) banners.push([`${this.prompt.message} (Keys go to the terminal.)`, "warning"]);
    else if (!this.samples?.length) banners.push(["Waiting for the run to begin.", "info"]);
    else if (checking(this.samples.at(-1))) banners.push([CHECKING, "warning"]);
    if (String(banners) === this.banners) return;
    this.banners = String(banners);
    document.body.classList.toggle("old", old);
    byId("banners").replaceChildren(...banners.map(([text, tone]) => element("p", `note ${tone}`, text)));
    this.replot();
  }

  async draw(now) {
    const { shape } = this.run;
    const s = this.samples.at(-1);
    if (s) this.drawFigures(s);
    await this.drawTable(shape, {
      ...{ q: s?.est_q ?? shape.initial_q, target: s && this.run.aims && flying(s) ? s.ref_q : null },
      ...{ wheel_speed: s?.est_wheel_speed ?? [], gimbal_angle: s?.est_gimbal_angle ?? [] },
      rotor_speed: s?.est_rotor_speed ?? [],
    });
    this.dirty ||= this.plottedT !== s?.t; // the plots must catch up even if no more comes
    if (now - this.plottedAt < PLOTS_EVERY_MS) return;
    [this.plottedAt, this.plottedT] = [now, s?.t];
    await this.drawPlots(s?.t ?? 0);
  }

  /** A table that holds still costs nothing to show. */
  drawTable(shape, pose) {
    const state = [
      ...pose.q, ...(pose.target ?? []), ...pose.gimbal_angle,
      ...pose.wheel_speed.map((speed, i) => speed / (shape.wheels[i].max_speed ?? 100)),
      ...pose.rotor_speed.map((speed, j) => speed / (shape.cmgs[j].rotor_speed || 1)),
    ];
    const same = state.length === this.drawn?.length && state.every((v, n) => Math.abs(v - this.drawn[n]) < UNSEEN);
    if (same) return undefined;
    this.drawn = state;
    return this.view.draw(shape, pose);
  }

  drawFigures(s) {
    const tone = s.mode === "safe" ? "fault" : flying(s) ? "good" : checking(s) ? "warning" : "info";
    Object.assign(byId("mode"), { textContent: s.mode, className: `tag ${tone}` });
    byId("clock").textContent = `t = ${fixed(s.t, 1)} s`;
    const { aims, has_plant: hasPlant, duration } = this.run;
    const [source, error] = hasPlant ? ["true", s.error_deg] : ["estimated", times(DEG, s.est_error)];
    byId("error").textContent = aims && flying(s) ? `${source} error ${fixed(error, 2)}°` : "";
    Object.assign(byId("progress"), { hidden: !aims || s.mode !== "manoeuvre", value: s.manoeuvre_t / duration });
    byId("attitude").textContent = `As estimated: ${attitudeInWords(this.run.shape, s.est_q)}`;
    byId("margins").replaceChildren(...marginsOf(this.run, s).map(marginRow));
    const links = s.links.toSorted((a, b) => (a.state === "ok") - (b.state === "ok")).map((link) => row(
      link.name,
      `${fixed(times(1000, link.age), 0)} ms${link.errors ? `, errors ${link.errors}` : ""} `,
      tag(link.state, link.state === "ok" ? "good" : "fault"),
    ));
    byId("links").replaceChildren(
      ...(links.length ? links : [row("links", "none in this backend")]),
      row("missed ticks", `${s.missed} of ${s.ticks + s.missed}`),
      row("compute", `${fixed(s.compute_us / 1000, 2)} of ${figure(1000 * this.run.period)} ms`),
    );
  }

  drawPlots(t) {
    const span = Number(byId("window").value);
    const range = [Math.max(0, t - span), Math.max(span, t)];
    const shown = this.samples.filter((sample) => sample.t >= range[0]);
    const x = shown.map((sample) => sample.t);
    return Promise.all(this.strips.map((strip) => {
      const traces = strip.panel.lines.map((line) => {
        const y = shown.map(line.read);
        // An angle that passes ±180° would draw a line across the whole plot.
        const jumps = (n) => strip.panel.wraps && Math.abs(y[n] - y[n + 1]) > 180;
        return strip.trace(line, x, y.map((value, n) => (jumps(n) ? NaN : value)));
      });
      return strip.draw(traces, range);
    }));
  }
}

new LivePage();
