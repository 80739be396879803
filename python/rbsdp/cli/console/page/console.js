// Keeps the page in step with the server, which holds every setting.
import { Band } from "./band.js";
import { $ } from "./dom.js";
import { Pattern } from "./pattern.js";
import { showReadouts } from "./readouts.js";

const [STATUS_MS, SPECTRA_MS, PATIENCE_MS] = [400, 70, 4000];
const band = new Band(control);
const pattern = new Pattern(control);
let status = null;
let changes = 0;
let block = 0;

async function ask(path, options = {}) {
  const response = await fetch(`api/${path}`, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  const answer = await response.json();
  if (!response.ok) throw new RangeError(answer.error);
  return answer;
}

async function control(settings) {
  changes++;
  try {
    show(await ask("control", { method: "POST", body: JSON.stringify(settings) }));
    $("error").textContent = "";
  } catch (error) {
    $("error").textContent = error instanceof RangeError ? `Not changed: ${error.message}.` : "The server did not answer.";
  }
  changes++;
}

function show(latest) {
  const old = status;
  status = latest;
  const [low, high] = status.sector.flat();
  const values = { mode: status.mode, cancel: status.cancel, widest: status.widest / 1e3, "sector-low": low, "sector-high": high };
  for (const [id, value] of Object.entries(values)) {
    // What is being typed is left alone.
    if (!old || document.activeElement !== $(id) || $(id).tagName === "SELECT") {
      if ($(id).value !== String(value)) $(id).value = value;
    }
  }
  $("switch").setAttribute("aria-checked", !status.bypass);
  $("freeze").setAttribute("aria-pressed", status.freeze);
  $("mode").querySelector("[value=beam]").disabled = !status.has_array;
  $("widest-label").hidden = status.cancel !== "noise";
  document.querySelectorAll("[data-mode]").forEach((each) => (each.hidden = each.dataset.mode !== status.mode));
  showReadouts(status, control);
  band.update(status);
  if (status.mode === "beam") pattern.update(status);
}

function showLink(isUp) {
  const wasGone = document.body.classList.contains("gone");
  document.body.classList.toggle("gone", !isUp);
  document.querySelector("main").inert = !isUp;
  if (!isUp) $("link").textContent = "The server has gone. Waiting for it…";
  else if (wasGone) $("link").textContent = "Live again";
  else if (!$("link").textContent.startsWith("Live")) $("link").textContent = "Live";
  if (isUp && wasGone) band.clear();
}

async function pollStatus() {
  const before = changes;
  const latest = await ask("status").catch(() => null);
  showLink(Boolean(latest));
  // An answer that crossed a change is out of date.
  if (latest && before === changes) show(latest);
}

async function pollSpectra() {
  const spectra = status && !document.body.classList.contains("gone") && (await ask("spectra").catch(() => null));
  if (spectra?.before && spectra.block !== block) {
    block = spectra.block;
    band.add(spectra);
  }
}

// One request at a time, and none from a hidden page.
async function repeat(poll, pause) {
  try {
    if (!document.hidden) await poll();
  } finally {
    setTimeout(repeat, pause, poll, pause);
  }
}

$("switch").onclick = () => control({ bypass: !status.bypass });
$("freeze").onclick = () => control({ freeze: !status.freeze });
$("reset").onclick = () => control({ reset: true });
for (const key of ["mode", "cancel"]) $(key).onchange = () => control({ [key]: $(key).value });
$("widest").onchange = () => control({ widest: 1e3 * $("widest").valueAsNumber });
$("sector-low").onchange = $("sector-high").onchange = () =>
  control({ sector: [$("sector-low").valueAsNumber, $("sector-high").valueAsNumber] });
repeat(pollStatus, STATUS_MS);
repeat(pollSpectra, SPECTRA_MS);
