// Colours and scales that the figures share.

export const INK = "#1b2733";
export const MUTED = "#5f6b76";
export const RULE = "#ebe9e3";
export const ACCENT = "#17607f";
export const EMBER = "#d8603f";
export const PHASES = { P: "#d1495b", S: "#00798c" };
export const FONT = "11px Inter, system-ui, sans-serif";

export const phaseColour = (phase) => PHASES[phase[0]] ?? MUTED;
export const css = ([red, green, blue]) => `rgb(${red} ${green} ${blue})`;

/** A function from 0..1 to [red, green, blue]. */
export function ramp(stops) {
  return (share) => {
    const position = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
    const index = Math.min(Math.floor(position), stops.length - 2);
    const [from, to] = [stops[index], stops[index + 1]];
    return from.map((value, i) => Math.round(value + (to[i] - value) * (position - index)));
  };
}

/** It darkens steadily, so that it can be read without seeing hue. */
export const depthRamp = ramp([
  [248, 196, 72],
  [238, 131, 62],
  [206, 73, 96],
  [137, 58, 141],
  [62, 62, 148],
  [22, 44, 86],
]);

/** The smallest of 1, 2, 5, 10, … that is at least `value`. */
export function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value * (1 - 1e-9));
}

/** [least, greatest] of the numbers that are known, or `otherwise` if none is. */
export function extent(values, otherwise = [0, 1]) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low && value !== null) low = value;
    if (value > high && value !== null) high = value;
  }
  return low <= high ? [low, high] : otherwise;
}

export function padded([low, high], share, least) {
  const margin = Math.max((high - low) * share, least);
  return [low - margin, high + margin];
}
