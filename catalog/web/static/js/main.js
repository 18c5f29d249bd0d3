// Shows the view that the address names, and keeps it fresh.

import { current, onChange, viewLink } from "./address.js";
import { get } from "./api.js";
import { CatalogView } from "./catalog/view.js";
import { fill, h, tip } from "./dom.js";
import { EventView } from "./event/view.js";
import { StationsView } from "./stations.js";
import { StatusView, verdict } from "./status.js";

const POLL_MS = 20_000;
const VIEWS = {
  catalog: CatalogView,
  event: EventView,
  stations: StationsView,
  status: StatusView,
};
const TABS = [
  [null, "Catalog"],
  ["stations", "Stations"],
  ["status", "Status"],
];

const main = document.querySelector("main");
const [alert, tabs, pulse] = ["alert", "views", "pulse"].map((id) => document.getElementById(id));
const views = {};
let project, shown, loading, updatedUs;

function report(error) {
  alert.hidden = !error;
  alert.textContent = error?.message ?? "";
}

/** A view has an `element`, and `show(signal)` to bring it in line with the address. */
async function render() {
  const { view, event } = current();
  const tab = TABS.some(([name]) => name === view) ? view : null;
  const name = tab ?? (event ? "event" : "catalog");
  TABS.forEach(([own], index) => {
    tabs.children[index].href = viewLink(own);
    tabs.children[index].ariaCurrent = own === tab ? "page" : null;
  });
  pulse.href = viewLink("status");
  const title = name === "event" ? event : TABS.find(([own]) => own === tab)[1];
  document.title = `${title} · ${project.name} · hypocat`;

  loading?.abort();
  const { signal } = (loading = new AbortController());
  views[name] ??= new VIEWS[name](project);
  if (shown !== views[name]) {
    fill(main, views[name].element);
    if (shown) main.focus({ preventScroll: true });
    scrollTo(0, 0);
    shown = views[name];
  }
  tip(null);
  main.ariaBusy = "true";
  try {
    await shown.show(signal);
    if (!signal.aborted) report(null);
  } catch (error) {
    if (!signal.aborted) report(error);
  }
  if (!signal.aborted) main.ariaBusy = "false";
}

async function poll() {
  const status = await get("status").catch(() => null);
  [pulse.className, pulse.textContent] = status ? verdict(status) : ["bad", "No connection"];
  const isLoading = main.ariaBusy === "true" && updatedUs !== undefined;
  if (!status || isLoading) return;
  const hasChanged = updatedUs !== undefined && updatedUs !== status.updated_us;
  updatedUs = status.updated_us;
  if (hasChanged) views.catalog?.forget();
  if (main.ariaBusy === "true") return;
  if (shown === views.status || (hasChanged && shown === views.catalog)) render();
}

try {
  // A canvas does not redraw its text when the font arrives.
  [project] = await Promise.all([get("project"), document.fonts.load("12px Inter")]);
  const names = new Set([project.agency, project.name]);
  names.delete("hypocat");
  fill(document.getElementById("project-name"), [...names].join(" · "));
  fill(
    tabs,
    TABS.map(([, text]) => h("a", {}, text)),
  );
  onChange(render);
  render();
  poll();
  setInterval(() => document.hidden || poll(), POLL_MS);
} catch (error) {
  report(error);
}
