// Magnitude against time, and frequency against magnitude.

import { filterBy } from "../address.js";
import { card, fill, h, key, note } from "../dom.js";
import { Chart } from "../draw/chart.js";
import { Dots } from "../draw/dots.js";
import { ACCENT, EMBER, MUTED, extent, padded } from "../draw/palette.js";
import { box, circle, label, line } from "../draw/pen.js";
import { count, counted, fixed, isoTime } from "../format.js";
import { BIN, FEWEST_FOR_B, gutenbergRichter, histogram } from "../science/frequency.js";

const PER_BIN = "#c5d5dd";
const absence = (selection) =>
  selection.length ? "These events have no magnitudes." : "No events.";

export class Timeline {
  chart = new Chart("Magnitude against time");
  dots = new Dots();
  caption = note();
  element = card("Magnitude and time", { classes: "span-4" }, this.chart.element, this.caption);

  show(selection) {
    fill(this.caption, selection.magnitudeRange && "Drag across a span of time to filter by it.");
    if (!selection.magnitudeRange) return this.chart.showNothing(absence(selection));
    const { time_us: times, magnitude } = selection;
    this.chart.show({
      x: { range: padded(extent(times), 0.025, 30e6), isTime: true },
      y: { range: padded(selection.magnitudeRange, 0.08, 0.2), label: "Magnitude", size: 32 },
      draw: (frame) =>
        this.dots.draw(
          frame,
          selection,
          (i) => frame.x(times[i]),
          (i) => frame.y(magnitude[i]),
        ),
      onSelect: ([from, to]) =>
        filterBy({ starttime: isoTime(from), endtime: isoTime(to + 1e6), start: null, end: null }),
      ...selection.pointing(this.dots),
    });
  }
}

export class FrequencyMagnitude {
  chart = new Chart("Number of events against magnitude");
  result = h("output");
  caption = note();
  element = card(
    "Frequency and magnitude",
    { classes: "span-4", tools: this.result },
    this.chart.element,
    this.caption,
  );

  show(selection) {
    const bins = histogram(selection.magnitude);
    const fit = gutenbergRichter(bins);
    const digits = fit?.error < 0.01 ? 3 : 2;
    fill(
      this.result,
      fit && [h("i", {}, "b"), ` = ${fixed(fit.b, digits)} ± ${fixed(fit.error, digits)}`],
    );
    const basis = fit
      ? key(EMBER, `fit to ${counted(fit.n, "event")}`)
      : `A b-value needs ${FEWEST_FOR_B} events above completeness.`;
    fill(
      this.caption,
      bins.length > 0 && [key(ACCENT, "cumulative"), key(PER_BIN, "per bin"), basis],
    );
    if (!bins.length) return this.chart.showNothing(absence(selection));
    const top = Math.max(Math.log10(bins[0].cumulative), 1) * 1.08;
    const ticks = Array.from({ length: Math.floor(top) + 1 }, (_, power) => power);
    const text = (power) => (power < 3 ? String(10 ** power) : `${10 ** (power - 3)}k`);
    this.chart.show({
      x: {
        range: padded([bins[0].magnitude, bins.at(-1).magnitude], 0.03, 0.15),
        label: "Magnitude",
      },
      y: { range: [-0.06 * top, top], label: "Events", ticks, text },
      draw: (frame) => drawDistribution(frame, bins, fit),
      describe: (_x, _y, magnitude) => {
        const bin = bins.find((own) => Math.abs(own.magnitude - magnitude) <= BIN / 2);
        return (
          bin &&
          `M ${fixed(bin.magnitude, 1)}: ${count(bin.count)}\nor larger: ${count(bin.cumulative)}`
        );
      },
    });
  }
}

function drawDistribution({ context, height, x, y }, bins, fit) {
  const filled = bins.filter((bin) => bin.count);
  const width = 0.8 * (x(BIN) - x(0));
  for (const bin of filled) {
    box(context, x(bin.magnitude) - width / 2, y(Math.log10(bin.count)), width, height, {
      fill: PER_BIN,
    });
  }
  if (fit) {
    const at = x(fit.completeness);
    line(
      context,
      [
        [at, 0],
        [at, height],
      ],
      { stroke: MUTED, dash: [3, 3] },
    );
    label(context, `complete from M ${fixed(fit.completeness, 1)}`, at + 6, 7, { colour: MUTED });
    const ends = [fit.completeness, bins.at(-1).magnitude];
    line(
      context,
      ends.map((m) => [x(m), y(fit.a - fit.b * m)]),
      { stroke: EMBER, width: 1.6 },
    );
  }
  for (const bin of filled) {
    circle(context, x(bin.magnitude), y(Math.log10(bin.cumulative)), 2.6, { fill: ACCENT });
  }
}
