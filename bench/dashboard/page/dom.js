// Small helpers. Text only ever enters the page through textContent, so it is never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function fixed(value, digits = 0, unit = "") {
  if (!Number.isFinite(value)) return "–";
  const text = value.toFixed(digits);
  return (Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−")) + unit;
}

/** At least three significant digits, without an exponent. */
export function brief(value, unit = "") {
  const size = Math.abs(value);
  return fixed(value, size >= 100 ? 0 : size >= 10 ? 1 : 2, unit);
}

export function duration(seconds) {
  const whole = Math.floor(Math.abs(seconds));
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const head = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`;
  return `${seconds < 0 ? "−" : ""}${head}:${two(whole % 60)}`;
}

const palette = new Map();

export function colour(name) {
  if (!palette.has(name)) {
    palette.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`).trim());
  }
  return palette.get(name);
}

/** A cleared context in CSS pixels, sharp on any screen, with the page's type size. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) {
    Object.assign(canvas, { width: across, height: down });
  }
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(document.documentElement);
  const rem = parseFloat(style.fontSize);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: `${0.8 * rem}px ${style.fontFamily}`, textBaseline: "middle" });
  return { pen, width, height, rem };
}

export function write(pen, text, x, y, textAlign, ink = "dim") {
  Object.assign(pen, { textAlign, fillStyle: colour(ink) });
  pen.fillText(text, x, y);
}

/** Hairlines, each [x0, y0, x1, y1]. */
export function rule(pen, lines) {
  Object.assign(pen, { strokeStyle: colour("line"), lineWidth: 1 });
  pen.beginPath();
  for (const line of lines) {
    const [x0, y0, x1, y1] = line.map((place) => Math.floor(place) + 0.5);
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
  }
  pen.stroke();
}

/** Round numbers that enclose low and high in about `count` steps. */
export function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const [first, last] = [Math.floor(low / step + 1e-6), Math.ceil(high / step - 1e-6)];
  return Array.from({ length: last - first + 1 }, (_, n) => +((first + n) * step).toPrecision(6));
}
