// The figures, faults, sources and recipes.
import { $, element, fill, frequency, range } from "./dom.js";

const decibels = (value) => (typeof value === "number" ? `${Math.round(value) || 0} dB` : "–");
const term = ([name, value]) => [element("dt", {}, name), element("dd", {}, value)];
const HEADLINES = {
  beam: ["sinr_db", "signal over all else"],
  nuller: ["removed_db", "removed"],
  combiner: ["gain_db", "gain over one antenna"],
  separator: ["gain_db", "gain over one antenna"],
};

function showFacts(status) {
  const clients = status.clients.map((each) => [each.protocol, `${each.address}, ${each.sample_rate / 1e3} kS/s`]);
  fill($("facts"), [
    ["Frequency", status.frequency ? frequency(status.frequency) : "not known"],
    ["Band", frequency(status.sample_rate, 1e3)],
    ...(status.radio_gain_mode ? [["Gain", `${decibels(status.radio_gain_db)}, ${status.radio_gain_mode}`]] : []),
    ["Processor", `${Math.round(100 * status.load)} % of a core`],
    ...(clients.length ? clients : [["Clients", "none"]]),
  ], term);
  const antennas = status.antenna_levels_db.map((level, n) => [Math.round(level), status.antenna_clipping[n]]);
  fill($("antennas"), antennas, ([value, clips], n) => element("li", {}, `Antenna ${n}`,
    element("meter", { min: -80, max: 0, high: -10, optimum: -40, value, ariaLabel: `Level of antenna ${n}` }),
    element("span", { className: clips ? "remove" : "" }, clips ? "clips" : `${value} dBFS`)));
}

function showRecipes({ host, ports }) {
  const name = ["0.0.0.0", "::"].includes(host) ? location.hostname : host;
  const address = `${name}:${ports.rtl_tcp}`;
  fill($("recipes"), [
    ports.spyserver ? ["SDR++: source SpyServer", `${name}:${ports.spyserver}`] : ["SDR++: source RTL-TCP", address],
    ["GQRX, with “No limits” ticked", `rtl_tcp=${address}`],
    ["rtl_433", `rtl_433 -d rtl_tcp:${address}`],
  ], term);
}

// The rows stay in place while their text changes, so that a button is there to be pressed.
function showSources(status, control) {
  const centre = status.frequency ?? 0;
  const outputs = status.method === "separator" ? (status.source_outputs ?? []) : [];
  const ports = outputs.filter((each) => each >= 0).sort((a, b) => a - b);
  fill($("sources"), ports.length ? ports : [null], (source) => (source === null
    ? element("li", {}, "No source has been found yet.")
    : element("li", {}, element("span"), element("button", { onclick: () => control({ source }) }, "Listen"))));
  ports.forEach((port, row) => {
    const [text, button] = $("sources").children[row].children;
    const n = outputs.indexOf(port);
    const direction = status.source_directions?.[n];
    text.textContent = `${range(centre + status.source_lows[n], centre + status.source_highs[n])}, ` +
      `${decibels(status.source_powers_db[n] - status.noise_db)}${typeof direction === "number" ? `, ${Math.round(direction)}°` : ""}`;
    button.setAttribute("aria-pressed", port === status.source);
  });
}

export function showReadouts(status, control) {
  const [key, name] = HEADLINES[status.mode];
  $("name").textContent = status.name;
  $("gain").textContent = decibels(status[key]);
  $("gain-name").textContent = name;
  $("gain").parentElement.hidden = status.mode === "separator";
  $("fall").textContent = decibels(status.floor_fall_db);
  $("fall").parentElement.hidden = status.mode !== "combiner";
  fill($("faults"), status.faults, (text) => element("li", {}, text));
  showFacts(status);
  showRecipes(status);
  showSources(status, control);
}
