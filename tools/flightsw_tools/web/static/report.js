// The report's plots and its 3D view. interactive.py makes the data.

const data = JSON.parse(document.getElementById("data").textContent);
const decoded = new Map();

function array(index) {
  if (!decoded.has(index)) {
    const text = atob(data.arrays[index]);
    const bytes = new Uint8Array(text.length);
    for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
    decoded.set(index, new Float32Array(bytes.buffer));
  }
  return decoded.get(index);
}

/** The first index whose time is at least `time`. */
function indexOf(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The indices to draw: all that are in view, or where they crowd, the least and greatest at each pixel. */
function inView(t, y, [start, end], pixels) {
  const first = Math.max(0, indexOf(t, start) - 1);
  const last = Math.min(t.length, indexOf(t, end) + 1);
  const size = Math.ceil((last - first) / pixels);
  if (size <= 2) return Array.from({ length: last - first }, (_, n) => first + n);
  const picked = [];
  for (let from = first; from < last; from += size) {
    let [low, high] = [from, from];
    for (let n = from; n < Math.min(from + size, last); n++) {
      if (y[n] < y[low] || Number.isNaN(y[low])) low = n;
      if (y[n] > y[high] || Number.isNaN(y[high])) high = n;
    }
    picked.push(Math.min(low, high), Math.max(low, high));
  }
  return picked;
}

/** One standard deviation either side of a mean, as an outline for each stretch that has one. */
function bandOf(trace, spread) {
  const [x, y] = [[], []];
  let stretch = [];
  for (let n = 0; n <= spread.length; n++) {
    if (Number.isFinite(spread[n])) stretch.push(n);
    else if (stretch.length) {
      const back = stretch.toReversed();
      x.push(...[...stretch, ...back].map((i) => trace.x[i]), null);
      y.push(...stretch.map((i) => trace.y[i] + spread[i]), ...back.map((i) => trace.y[i] - spread[i]), null);
      stretch = [];
    }
  }
  const fill = { fill: "toself", fillcolor: `${trace.line.color}38`, mode: "none", hoverinfo: "skip" };
  return { type: "scatter", x, y, visible: trace.visible, ...fill };
}

/** All the plots, on one range of time. */
class Plots {
  constructor(onPick) {
    this.whole = [data.timeline.start, data.timeline.end];
    this.range = this.whole;
    this.onPick = onPick;
    this.stale = new Set();
    this.strips = Object.entries(data.plots).flatMap(([name, panels]) => panels.map((panel, n) => {
      const strip = new Strip(document.getElementById(`slot-${name}`), panel, () => this.redraw([strip]));
      strip.isFirst = n === 0;
      strip.cursor = strip.frame.appendChild(element("div", "cursor"));
      if (panel.saturated.length) strip.keys.append(chip("span", "saturated", data.saturated_colour, "patch"));
      const shades = new Map(panel.shades.map(([, , colour, kind]) => [kind, colour]));
      for (const [kind, colour] of shades) strip.keys.append(chip("span", kind, colour, "patch"));
      return strip;
    }));
    this.redraw();
  }

  zoom(range) {
    this.range = range[1] > range[0] ? range : this.whole;
    this.redraw();
    this.mark(this.time);
  }

  /** Put the line that shows the 3D view's time. */
  mark(time) {
    this.time = time;
    const share = (time - this.range[0]) / (this.range[1] - this.range[0]);
    for (const { cursor } of this.strips) {
      cursor.hidden = !(share >= 0 && share <= 1);
      cursor.style.left = `calc(${MARGIN.l}px + ${share} * (100% - ${MARGIN.l + MARGIN.r}px))`;
    }
  }

  /** One plot at a time, nearest to the eye first, so that the page never stops answering. */
  async redraw(strips = this.strips) {
    for (const strip of strips) this.stale.add(strip);
    if (document.body.ariaBusy === "true") return;
    document.body.ariaBusy = "true";
    const distance = (strip) => Math.abs(strip.frame.getBoundingClientRect().top - innerHeight / 2);
    while (this.stale.size) {
      await new Promise((wake) => setTimeout(wake));
      const next = [...this.stale].reduce((a, b) => (distance(b) < distance(a) ? b : a));
      this.stale.delete(next);
      await this.draw(next).catch(reportError);
    }
    document.body.ariaBusy = "false";
  }

  async draw(strip) {
    const isNew = !strip.plot.on;
    const [bands, traces] = [[], []];
    for (const line of strip.panel.lines) {
      const [t, y] = [array(line.t), array(line.y)];
      const picked = inView(t, y, this.range, strip.frame.clientWidth);
      const trace = strip.trace(line, picked.map((n) => t[n]), picked.map((n) => y[n]));
      traces.push(trace);
      if (line.spread === null) continue;
      const spread = picked.map((n) => array(line.spread)[n]);
      trace.text = spread.map((value) => (Number.isFinite(value) ? ` ± ${figure(value)}` : ""));
      trace.hovertemplate += "%{text}";
      bands.push(bandOf(trace, spread));
    }
    // Zoomed in, the curve matters more than a limit that is far away.
    const { levels } = strip.panel;
    const near = ({ y }) => traces.some((trace) => trace.y.some((value) => value / y > 0.4));
    const scale = this.range === this.whole ? { levels, yRange: strip.panel.range } : { levels: levels.filter(near) };
    await strip.draw([...bands, ...traces], this.range, { ...this.decorations(strip), ...scale, zoomable: true });
    if (isNew) this.listen(strip.plot);
  }

  listen(plot) {
    plot.on("plotly_relayout", (change) => {
      const moved = Object.keys(change).some((key) => key.startsWith("xaxis.range"));
      if (moved) this.zoom([...plot.layout.xaxis.range]);
    });
    plot.on("plotly_doubleclick", () => this.zoom(this.whole));
    plot.on("plotly_click", ({ points }) => this.onPick(points[0].x));
  }

  decorations(strip) {
    const [start, end] = this.range;
    const visible = ([from, to]) => to >= start && from <= end;
    const [phases, marks] = [data.timeline.phases.filter(visible), data.timeline.marks.filter(visible)];
    const tall = { yref: "paper", y0: 0, y1: 1, layer: "below" };
    // Even one tick must show, so nothing is thinner than a pixel or two.
    const least = (2 * (end - start)) / strip.frame.clientWidth;
    const stretch = (x0, x1, fillcolor, opacity) => (
      { type: "rect", x0, x1: Math.max(x1, x0 + least), fillcolor, opacity, line: { width: 0 }, ...tall }
    );
    const shapes = [
      ...phases.map(([from, to, colour]) => ({ ...stretch(from, to, colour, 0.75), line: { width: 1, color: "#fff" } })),
      ...strip.panel.saturated.filter(visible).map(([from, to]) => stretch(from, to, data.saturated_colour, 0.3)),
      ...strip.panel.shades.filter(visible).map(([from, to, colour]) => stretch(from, to, colour, 0.25)),
      ...marks.filter(([from, to]) => to > from).map(([from, to, colour]) => stretch(from, to, colour, 0.1)),
      ...marks.map(([x, , color]) => ({ type: "line", x0: x, x1: x, line: { color, width: 1, dash: "dash" }, ...tall })),
    ];
    const annotations = [];
    const name = (x, text, color, more) => annotations.push({
      ...{ x, y: 1, yref: "paper", xanchor: "left", yanchor: "top", showarrow: false },
      ...{ text: plain(text), font: { size: 10, color }, ...more },
    });
    if (strip.isFirst) {
      for (const [from, to, , text] of phases) {
        const room = (Math.min(to, end) - Math.max(from, start)) / least;
        if (room > 3 * text.length) name(Math.max(from, start), text, FONT.color, { y: 0, yanchor: "bottom" });
      }
      let namedAt = -Infinity;
      for (const [x, , colour, text] of marks) {
        if (x < start || x - namedAt < 7 * least) continue;
        namedAt = x;
        name(x, text, colour, { textangle: -90, xanchor: x > end - 8 * least ? "right" : "left" });
      }
    }
    return { shapes, annotations };
  }
}

/** The 3D view, with its slider. It shows ticks of the log as they are, and never one in between. */
class Player {
  constructor(parent, onMove) {
    this.onMove = onMove;
    const choice = Object.assign(element("select"), { ariaLabel: "The run in the 3D view" });
    choice.append(...data.runs.map((run) => new Option(run.label)));
    choice.onchange = () => this.choose(data.runs[choice.selectedIndex]);
    if (data.timeline.label !== "time, s") parent.append(choice);
    this.view = new TableView(parent);
    this.slider = Object.assign(element("input"), { type: "range", id: "time", min: 0, ariaLabel: "Time" });
    this.slider.oninput = () => this.go(this.times[this.slider.value]);
    this.button = Object.assign(element("button", "", "Play"), { id: "play", onclick: () => this.toggle() });
    this.speed = Object.assign(element("select"), { ariaLabel: "Speed" });
    this.speed.append(...[0.25, 1, 4, 16, 64].map((k) => new Option(`${k}×`, k, k === 1, k === 1)));
    this.readout = element("div", "readout");
    parent.append(element("div", "controls", this.button, this.slider, this.speed), this.readout);
    this.time = data.runs[0].manoeuvres?.[0] ?? 0;
  }

  choose(run) {
    this.run = run;
    this.times = array(run.poses.t);
    this.slider.max = this.times.length - 1;
    this.go(this.time);
  }

  go(time) {
    const { times } = this;
    const after = Math.min(indexOf(times, time), times.length - 1);
    this.index = after > 0 && time - times[after - 1] < times[after] - time ? after - 1 : after;
    this.time = time;
    this.slider.value = this.index;
    this.onMove(times[this.index]);
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw();
    });
  }

  draw() {
    const { run, index, times } = this;
    const at = (name) => {
      const values = array(run.poses[name]);
      const width = values.length / times.length;
      return [...values.subarray(index * width, (index + 1) * width)];
    };
    const mode = data.modes[at("mode")[0]] ?? "unknown mode";
    const aiming = run.aims && (mode === "manoeuvre" || mode === "hold");
    const error = aiming ? `, error ${figure(at("error_deg")[0])}°` : "";
    this.readout.replaceChildren(
      element("p", "", element("b", "", `t = ${fixed(times[index], 2)} s`), `, ${mode}${error}`),
      element("p", "", `${run.source}: ${attitudeInWords(run.shape, at("q"))}`),
    );
    this.view.draw(run.shape, {
      ...{ q: at("q"), target: aiming ? at("ref_q") : null },
      ...{ wheel_speed: at("wheel_speed"), gimbal_angle: at("gimbal_angle"), rotor_speed: at("rotor_speed") },
    });
  }

  toggle() {
    cancelAnimationFrame(this.playing);
    this.playing = this.playing ? null : requestAnimationFrame((now) => this.step(now, now));
    this.button.textContent = this.playing ? "Pause" : "Play";
    if (this.playing && this.index === this.times.length - 1) this.go(this.times[0]);
  }

  step(before, now) {
    this.go(this.time + (this.speed.value * (now - before)) / 1000);
    if (this.index === this.times.length - 1) this.toggle();
    else this.playing = requestAnimationFrame((next) => this.step(now, next));
  }
}

const side = element("div");
document.querySelector(".verdict").after(element("aside", "", side));
const plots = new Plots((time) => player.go(time));
const player = new Player(side, (time) => plots.mark(time));
const zoomButton = (text, range) => Object.assign(element("button", "", text), { onclick: () => plots.zoom(range()) });
side.append(
  element("div", "controls", "Zoom to", zoomButton("all", () => plots.whole),
    zoomButton("the manoeuvre", () => player.run.manoeuvres ?? plots.whole)),
  element("p", "aside", "Drag along a plot to zoom them all, and double-click to go back. Click a plot to see "
    + "that moment here. Drag this view to turn it."),
);
player.choose(data.runs[0]);

for (const link of document.querySelectorAll("a[data-start]")) {
  const range = [Number(link.dataset.start), Number(link.dataset.end)];
  link.addEventListener("click", () => {
    plots.zoom(range);
    player.go((range[0] + range[1]) / 2);
  });
}
addEventListener("resize", () => {
  plots.redraw();
  player.go(player.time);
});
