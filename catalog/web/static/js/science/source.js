// Radiation of a point source. Axes are north, east and down (Aki and Richards 2002).

import { DEGREE } from "./sphere.js";

/** [nn, ee, dd, ne, nd, ed], from the row's moment tensor or else from its fault plane. */
export function tensor({ m_rr, m_tt, m_pp, m_rt, m_rp, m_tp, strike, dip, rake }) {
  const stored = [m_tt, m_pp, m_rr, m_tp, m_rt, m_rp];
  if (stored.every(Number.isFinite) && stored.some(Boolean)) {
    return [m_tt, m_pp, m_rr, -m_tp, m_rt, -m_rp];
  }
  const [normal, slip] = faultVectors(strike, dip, rake);
  const pairs = [
    [0, 0],
    [1, 1],
    [2, 2],
    [0, 1],
    [0, 2],
    [1, 2],
  ];
  return pairs.map(([i, j]) => normal[i] * slip[j] + normal[j] * slip[i]);
}

function faultVectors(...angles) {
  const [sinS, sinD, sinR] = angles.map((angle) => Math.sin(angle * DEGREE));
  const [cosS, cosD, cosR] = angles.map((angle) => Math.cos(angle * DEGREE));
  return [
    [-sinD * sinS, sinD * cosS, -cosD],
    [cosR * cosS + cosD * sinR * sinS, cosR * sinS - cosD * sinR * cosS, -sinR * sinD],
  ];
}

/** The P amplitude at a point of the equal-area lower hemisphere, a disc of radius 1. */
export function amplitude([nn, ee, dd, ne, nd, ed], east, north) {
  const squared = east * east + north * north;
  const stretch = Math.sqrt(Math.max(2 - squared, 0));
  const [n, e, d] = [north * stretch, east * stretch, 1 - squared];
  return nn * n * n + ee * e * e + dd * d * d + 2 * (ne * n * e + nd * n * d + ed * e * d);
}

/** [east, north] on that disc. A ray that leaves upward is drawn as its opposite. */
export function onDisc(azimuthDeg, takeoffDeg) {
  if (takeoffDeg > 90) return onDisc(azimuthDeg + 180, 180 - takeoffDeg);
  const radius = Math.SQRT2 * Math.sin((takeoffDeg * DEGREE) / 2);
  return [radius * Math.sin(azimuthDeg * DEGREE), radius * Math.cos(azimuthDeg * DEGREE)];
}
