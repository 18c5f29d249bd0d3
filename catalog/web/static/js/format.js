// Numbers and times as text.

export const MISSING = "–";

export function fixed(value, digits, unit = "") {
  if (!Number.isFinite(value)) return MISSING;
  return (
    value
      .toFixed(digits)
      .replace(/^-(?=[0.]*$)/, "")
      .replace("-", "−") + unit
  );
}

export const count = (value) => value.toLocaleString("en-US");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share, digits = 0) => fixed((share ?? NaN) * 100, digits, "%");
export const short = (value) => String(Number(value.toPrecision(6))).replace("-", "−");
export const plusMinus = (error, digits) =>
  Number.isFinite(error) ? `± ${fixed(error, digits)}` : null;
export const stationCode = (row) => `${row.network}.${row.station}`;

export const latitude = (degrees, digits = 3) =>
  fixed(Math.abs(degrees ?? NaN), digits, degrees < 0 ? "°S" : "°N");
export const longitude = (degrees, digits = 3) =>
  fixed(Math.abs(degrees ?? NaN), digits, degrees < 0 ? "°W" : "°E");

/** As the filters take it. */
export const isoTime = (timeUs) => new Date(timeUs / 1000).toISOString().slice(0, 19);

/** `length` 10 gives the day, 16 the minute, 19 the second and 22 its hundredth. */
export function time(timeUs, length = 19) {
  if (timeUs == null) return MISSING;
  return new Date(timeUs / 1000).toISOString().slice(0, length).replace("T", " ");
}

export function duration(seconds) {
  if (seconds == null) return MISSING;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)} h`;
  return `${count(Math.round(seconds / 86400))} days`;
}
