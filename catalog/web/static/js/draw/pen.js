// Shapes on a canvas.

import { FONT, INK } from "./palette.js";

function paint(context, { fill, stroke, width = 1, dash = [], alpha = 1 }) {
  context.save();
  Object.assign(context, { globalAlpha: alpha, lineWidth: width, lineJoin: "round" });
  context.setLineDash(dash);
  if (fill) Object.assign(context, { fillStyle: fill }).fill("evenodd");
  if (stroke) Object.assign(context, { strokeStyle: stroke }).stroke();
  context.restore();
}

/** Whatever `trace` adds to the path, in a style of fill, stroke, width, dash and alpha. */
export function shape(context, style, trace) {
  context.beginPath();
  trace();
  paint(context, style);
}

export function line(context, points, style) {
  shape(context, style, () => points.forEach(([x, y]) => context.lineTo(x, y)));
}

export const polygon = (context, points, style) => line(context, [...points, points[0]], style);

export function circle(context, x, y, radius, style) {
  shape(context, style, () => context.arc(x, y, radius, 0, 2 * Math.PI));
}

export function box(context, x, y, width, height, style) {
  shape(context, style, () => context.rect(x, y, width, height));
}

export function triangle(context, x, y, size, style) {
  const foot = y + 0.7 * size;
  polygon(
    context,
    [
      [x, y - size],
      [x + size, foot],
      [x - size, foot],
    ],
    style,
  );
}

/** With a pale edge, to be legible over anything. */
export function label(context, text, x, y, { colour = INK, align = "left" } = {}) {
  context.save();
  Object.assign(context, { font: FONT, textAlign: align, textBaseline: "middle" });
  Object.assign(context, { fillStyle: colour, strokeStyle: "#ffffffc0" });
  Object.assign(context, { lineWidth: 3, lineJoin: "round" });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
  context.restore();
}
