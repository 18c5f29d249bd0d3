// The page's state is its URL: these keys, and the parameters of the FDSN service as filters.

const OWN_KEYS = [
  "view",
  "event",
  "station",
  "from",
  "to",
  "page",
  "section",
  "width",
  "beachballs",
];

export const current = () => Object.fromEntries(new URLSearchParams(location.search));

export function filters() {
  const given = Object.entries(current());
  return Object.fromEntries(given.filter(([key, value]) => value && !OWN_KEYS.includes(key)));
}

/** The present address with `changes`, where null or "" removes a key. */
export function link(changes) {
  const kept = Object.entries({ ...current(), ...changes }).filter(([, v]) => (v ?? "") !== "");
  return `?${new URLSearchParams(kept)}`.replaceAll("%3A", ":").replaceAll("%2C", ",");
}

export const viewLink = (view) => link({ view, event: null, station: null, from: null, to: null });
export const eventLink = (id) => link({ view: null, event: id });
export const go = (changes) => visit(link(changes));
export const filterBy = (changes) => go({ ...changes, page: null });

export function visit(address) {
  if (address !== (location.search || "?")) history.pushState(null, "", address);
  dispatchEvent(new Event("addresschange"));
}

export function onChange(listener) {
  addEventListener("popstate", listener);
  addEventListener("addresschange", listener);
  document.addEventListener("click", (click) => {
    const address = click.target.closest("a")?.getAttribute("href");
    if (!address?.startsWith("?") || click.ctrlKey || click.metaKey || click.shiftKey) return;
    click.preventDefault();
    visit(address);
  });
}
