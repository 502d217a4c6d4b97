// The catalyst cut along its axis, and across at each monolith's middle plane.
// A canvas holds the estimated temperatures, and an SVG of the same size above it the sensors.

import { byId, fixed, setText } from "./dom.js";
import { HOTTEST_C, heat, interpolate } from "./heat.js";

const [WIDTH, HEIGHT] = [1150, 320];
const [AXIS_Y, RADIUS, DISC_RADIUS] = [166, 132, 106];
const [SECTION_LEFT, SECTION_WIDTH, GAP] = [66, 470, 26];
const DISCS_X = [722, 962];
const SCALE = { x: 1098, y: AXIS_Y - RADIUS, width: 12, height: 2 * RADIUS };
const FIELD_PIXELS = 49;
// The middle planes have three arms; the section shows the first above and the second below.
const ARMS = ["BCD", "GFE", "JIH"];
const ARM_ANGLES = [-90, 30, 150].map((degrees) => (degrees * Math.PI) / 180);
const STATES = [
  { centres: ["t1_c", "t2_c", "t3_c"], rim: "dt1_c" },
  { centres: ["t4_c"], rim: "dt2_c" },
];

export class CatalystPicture {
  #markers = [];
  #field = new OffscreenCanvas(FIELD_PIXELS, FIELD_PIXELS).getContext("2d");

  constructor(layout) {
    this.layout = layout;
    this.profile = layout.radial_profile.map((share, n, all) => [n / (all.length - 1), share]);
    this.monoliths = placeMonoliths(layout.monoliths);
    this.pen = Object.assign(byId("field"), { width: WIDTH, height: HEIGHT }).getContext("2d");
    byId("sensors").setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
    this.#drawShell();
    this.#drawScale();
    for (const sensor of layout.sensors) this.#addSensor(sensor);
  }

  paint(values) {
    this.monoliths.forEach((monolith, n) => {
      const { centres, rim } = STATES[n];
      const knots = centres.map((name, slice) => [monolith.middles[slice], values[name] ?? NaN]);
      const centre = (along) => interpolate(knots, along);
      const offset = (radius) => values[rim] * interpolate(this.profile, radius);
      this.#paintSection(monolith, centre, offset);
      this.#paintDisc(DISCS_X[n], (radius) => centre(monolith.planes[1]) + offset(radius));
    });
  }

  showSensors(values) {
    const health = (name) => {
      const found = this.layout.health[values[`${name}_health`]] ?? "missing";
      return found === "ok" && !Number.isFinite(values[name]) ? "missing" : found;
    };
    for (const { name, group, text, title } of this.#markers) {
      if (group.dataset.health !== health(name)) group.dataset.health = health(name);
      setText(title, `${name}: ${health(name)}`);
      setText(text, Number.isFinite(values[name]) ? fixed(values[name]) : "×");
    }
    const names = this.layout.sensors.map(({ name }) => name);
    const unsound = names.filter((name) => health(name) !== "ok");
    const count = byId("sensor-count");
    setText(count, `${names.length - unsound.length} of ${names.length} sensors sound`);
    count.className = unsound.length ? "warn" : "good";
    setText(byId("sensor-faults"), unsound.map((name) => `${name} ${health(name)}`).join(" · "));
  }

  #paintSection({ left, width }, centre, offset) {
    const image = this.#field.createImageData(FIELD_PIXELS, FIELD_PIXELS);
    const shares = Array.from({ length: FIELD_PIXELS }, (_, n) => (n + 0.5) / FIELD_PIXELS);
    const columns = shares.map(centre);
    let at = 0;
    for (const row of shares.map((share) => offset(Math.abs(2 * share - 1)))) {
      for (const column of columns) {
        for (const part of heat(column + row)) image.data[at++] = part;
        image.data[at++] = 255;
      }
    }
    this.#field.putImageData(image, 0, 0);
    this.pen.drawImage(this.#field.canvas, left, AXIS_Y - RADIUS, width, 2 * RADIUS);
  }

  #paintDisc(x, celsius) {
    const gradient = this.pen.createRadialGradient(x, AXIS_Y, 0, x, AXIS_Y, DISC_RADIUS);
    for (const [radius] of this.profile) gradient.addColorStop(radius, `rgb(${heat(celsius(radius))})`);
    this.pen.fillStyle = gradient;
    this.pen.beginPath();
    this.pen.arc(x, AXIS_Y, DISC_RADIUS, 0, 2 * Math.PI);
    this.pen.fill();
  }

  #drawShell() {
    const [from, to] = [SECTION_LEFT - 6, SECTION_LEFT + SECTION_WIDTH + 6];
    for (const side of [-1, 1]) {
      const [pipe, can] = [AXIS_Y + side * 36, AXIS_Y + side * (RADIUS + 3)];
      const d = `M2 ${pipe}H${from - 42}L${from} ${can}H${to}L${to + 42} ${pipe}h16`;
      shape("path", { d, class: "shell" });
    }
    for (const x of [14, to + 18]) {
      shape("path", { d: `M${x} ${AXIS_Y}h30m-9 -7l9 7l-9 7`, class: "shell" });
    }
    this.monoliths.forEach(({ left, width, planes }, n) => {
      planes.forEach((along, plane) => {
        const x = left + along * width;
        shape("path", { d: `M${x} ${AXIS_Y - RADIUS}v${2 * RADIUS}`, class: "guide" });
        label(`TS${3 * n + plane + 1}`, x, 14);
      });
      label(`Monolith ${n + 1}`, left + width / 2, HEIGHT - 7);
      shape("circle", { cx: DISCS_X[n], cy: AXIS_Y, r: DISC_RADIUS + 2, class: "shell" });
      label(`Across TS${3 * n + 2}`, DISCS_X[n], AXIS_Y - DISC_RADIUS - 22);
    });
  }

  #drawScale() {
    const { x, y, width, height } = SCALE;
    const level = (celsius) => y + height * (1 - celsius / HOTTEST_C);
    for (let row = 0; row < height; row++) {
      this.pen.fillStyle = `rgb(${heat(HOTTEST_C * (1 - row / height))})`;
      this.pen.fillRect(x, y + row, width, 1);
    }
    for (let celsius = 0; celsius <= HOTTEST_C; celsius += 200) label(celsius, x + 33, level(celsius));
    label("°C", x + width / 2, 14);
  }

  #addSensor({ name, monolith, plane, radius }) {
    const { left, width, planes } = this.monoliths[monolith];
    const arm = plane === 1 ? Math.max(ARMS.findIndex((letters) => letters.includes(name.at(-1))), 0) : 0;
    if (arm < 2) {
      const y = AXIS_Y + (arm ? 1 : -1) * radius * (RADIUS - 13);
      this.#addMarker(name, left + planes[plane] * width, y);
    }
    if (plane === 1) {
      const [angle, reach] = [ARM_ANGLES[arm], radius * DISC_RADIUS];
      this.#addMarker(name, DISCS_X[monolith] + reach * Math.cos(angle), AXIS_Y + reach * Math.sin(angle));
    }
  }

  #addMarker(name, x, y) {
    const group = shape("g", { class: "sensor", "data-sensor": name, transform: `translate(${x} ${y})` });
    shape("rect", { x: -18, y: -8.5, width: 36, height: 17, rx: 4 }, group);
    this.#markers.push({ name, group, text: shape("text", {}, group), title: shape("title", {}, group) });
  }
}

/** Widths follow the lengths, but each monolith keeps room for its three planes. */
function placeMonoliths(monoliths) {
  const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
  const total = sum(monoliths.map(({ slices_m }) => sum(slices_m)));
  const room = SECTION_WIDTH - GAP * (monoliths.length - 1);
  let left = SECTION_LEFT;
  return monoliths.map(({ slices_m }) => {
    const length = sum(slices_m);
    const share = monoliths.length > 1 ? Math.min(Math.max(length / total, 0.3), 0.7) : 1;
    const middles = slices_m.map((slice, n) => (sum(slices_m.slice(0, n)) + slice / 2) / length);
    const planes = middles.length === 3 ? middles : [1 / 6, 1 / 2, 5 / 6];
    const placed = { left, width: share * room, middles, planes };
    left += placed.width + GAP;
    return placed;
  });
}

function shape(tag, attributes, parent = byId("sensors")) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return parent.appendChild(node);
}

function label(text, x, y) {
  shape("text", { x, y }).textContent = text;
}
