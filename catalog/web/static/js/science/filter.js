// Causal filters, which unlike zero-phase ones put nothing before an onset.

/** Two Butterworth poles at each corner, given in cycles a sample. It starts afresh after a gap. */
export function bandpass(samples, [low, high]) {
  return section(section(samples, low, true), high, false);
}

function section(samples, corner, isHighpass) {
  const k = Math.tan(Math.PI * corner);
  const norm = 1 / (1 + Math.SQRT2 * k + k * k);
  const b0 = isHighpass ? norm : k * k * norm;
  const b1 = isHighpass ? -2 * b0 : 2 * b0;
  const [a1, a2] = [2 * (k * k - 1) * norm, (1 - Math.SQRT2 * k + k * k) * norm];
  let [first, second] = [0, 0];
  return samples.map((input) => {
    const output = b0 * input + first;
    first = b1 * input - a1 * output + second || 0;
    second = b0 * input - a2 * output || 0;
    return output;
  });
}
