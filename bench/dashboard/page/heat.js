// The colour of a temperature. Brightness rises with it, so it reads without colour vision too.

export const HOTTEST_C = 1000;

const STOPS = [
  [0, [20, 32, 66]],
  [150, [58, 40, 124]],
  [300, [132, 44, 132]],
  [450, [200, 62, 96]],
  [600, [240, 112, 48]],
  [800, [252, 190, 70]],
  [HOTTEST_C, [255, 250, 214]],
];

/** Linear between [x, y] knots, and level beyond them. */
export function interpolate(knots, x) {
  const above = knots.findIndex((knot) => knot[0] > x);
  if (above <= 0) return knots.at(above)[1];
  const [[x0, y0], [x1, y1]] = [knots[above - 1], knots[above]];
  return y0 + ((x - x0) / (x1 - x0)) * (y1 - y0);
}

const TABLE = Array.from({ length: HOTTEST_C + 1 }, (_, celsius) =>
  [0, 1, 2].map((part) => Math.round(interpolate(STOPS.map(([c, rgb]) => [c, rgb[part]]), celsius))),
);

export function heat(celsius) {
  return TABLE[Math.round(Math.min(Math.max(celsius, 0), HOTTEST_C))] ?? [60, 60, 60];
}
