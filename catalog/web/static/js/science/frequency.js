// The frequency-magnitude distribution.

export const BIN = 0.1;
export const FEWEST_FOR_B = 25;
// Maximum curvature alone finds too low a completeness (Woessner and Wiemer 2005).
const COMPLETENESS_BINS_ADDED = 2;

/** Bins from the smallest magnitude to the largest: {magnitude, count, cumulative}. */
export function histogram(magnitudes) {
  const counts = new Map();
  for (const magnitude of magnitudes) {
    if (!(Math.abs(magnitude) < 11)) continue; // unknown, or a bulletin's 99
    const bin = Math.round(magnitude / BIN + 1e-4); // 1.15 goes up, however it was stored
    counts.set(bin, (counts.get(bin) ?? 0) + 1);
  }
  const [bins, lowest] = [[], Math.min(...counts.keys())];
  for (let bin = Math.max(...counts.keys()), cumulative = 0; bin >= lowest; bin--) {
    const count = counts.get(bin) ?? 0;
    cumulative += count;
    bins.unshift({ magnitude: bin * BIN, count, cumulative });
  }
  return bins;
}

/**
 * Completeness by maximum curvature; above it, b by maximum likelihood (Aki 1965) with Utsu's
 * correction for binning, and its standard error after Shi and Bolt (1982). Null if too few.
 */
export function gutenbergRichter(bins) {
  const fullest = bins.reduce((best, bin, i) => (bin.count > bins[best].count ? i : best), 0);
  const complete = bins.slice(fullest + COMPLETENESS_BINS_ADDED);
  if (complete.length < 2 || complete[0].cumulative < FEWEST_FOR_B) return null;
  const { magnitude: completeness, cumulative: n } = complete[0];
  const average = (of) => complete.reduce((sum, bin) => sum + bin.count * of(bin.magnitude), 0) / n;
  const mean = average((magnitude) => magnitude);
  const variance = average((magnitude) => (magnitude - mean) ** 2);
  const b = Math.LOG10E / (mean - (completeness - BIN / 2));
  const error = Math.LN10 * b * b * Math.sqrt(variance / (n - 1));
  return { completeness, n, b, error, a: Math.log10(n) + b * completeness };
}
