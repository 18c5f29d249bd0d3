// The events on the map. While it moves, a large catalog's last picture moves with it.

import { Dots } from "../draw/dots.js";

const MOST_STAMPED_IN_MOTION = 10_000;
const REST_MS = 150;

export class MapDots {
  #dots = new Dots();
  #stamped = null;
  #timer = null;

  constructor(redraw) {
    this.redraw = redraw;
  }

  draw(frame, events) {
    const { context, width, height, scale, x, y } = frame;
    const view = [width, height, scale, x(0), y(0), devicePixelRatio].join();
    const old = this.#stamped?.events === events ? this.#stamped : null;
    clearTimeout(this.#timer);
    if (old?.view === view) {
      this.#dots.repeat(context);
    } else if (old && events.length > MOST_STAMPED_IN_MOTION) {
      const growth = scale / old.frame.scale;
      const [left, top] = [x(0) - growth * old.frame.x(0), y(0) - growth * old.frame.y(0)];
      this.#dots.repeat(context, Math.round(left), Math.round(top), growth);
      this.#timer = setTimeout(() => {
        this.#stamped = null;
        this.redraw();
      }, REST_MS);
    } else {
      const [across, down] = [(i) => x(events.x[i]), (i) => y(events.y[i])];
      this.#dots.draw(frame, events, across, down);
      this.#stamped = { events, frame, view };
    }
    this.isCurrent = this.#stamped.view === view;
  }

  /** The index of the event at a pixel, or -1. */
  at(x, y) {
    return this.isCurrent ? this.#dots.at(x, y) : -1;
  }
}
