// What this phone remembers: the patients that it is paired for, and the last that it heard about each.

const KEY = "sibilus.phone.v2";
/** The first release kept one patient under this key. */
const ONE_PATIENT_KEY = "sibilus.phone.v1";

export const changes = new EventTarget();

/**
 * `kept.patients` holds, by id: `id`, `device` ({id, token}), the API's replies as of `heardAt`, and `accepted`,
 * the entries that the clinic has taken since then. `kept.retired` lists devices that the clinic is yet to revoke.
 * `reachable` says, by id, whether the last try reached the clinic. `unpaired` is a patient whose token was just refused.
 */
export const state = { kept: load(), reachable: {}, selectedId: null, unpaired: null, submitted: null };
state.selectedId = (state.kept.patients[state.kept.lastSelectedId] ?? patients()[0])?.id ?? null;

export function patients() {
  return Object.values(state.kept.patients);
}

/** Whose page this is. It changes only by a tap, so that an entry never goes to someone else. */
export function selected() {
  return state.kept.patients[state.selectedId] ?? (state.unpaired?.id === state.selectedId ? state.unpaired : {});
}

export function select(id) {
  Object.assign(state, { selectedId: id, submitted: null, unpaired: null });
  changes.dispatchEvent(new Event("select"));
  keep({ lastSelectedId: id });
}

export function update(news) {
  Object.assign(state, news);
  changes.dispatchEvent(new Event("change"));
}

export function keep(news) {
  const kept = { ...state.kept, ...news };
  store(kept);
  update({ kept });
}

/** Adds to what is known of a patient, unless they were unpaired in the meantime. */
export function keepFor(id, news) {
  const known = state.kept.patients[id];
  if (known) keep({ patients: { ...state.kept.patients, [id]: { ...known, ...news } } });
}

export function addPatient(id, device) {
  keep({ patients: { ...state.kept.patients, [id]: { ...state.kept.patients[id], id, device } } });
}

export function removePatient(id) {
  const { [id]: _removed, ...others } = state.kept.patients;
  keep({ patients: others });
}

function store(kept) {
  try {
    localStorage.setItem(KEY, JSON.stringify(kept));
    return true;
  } catch {
    return false; // Storage is full or forbidden. What is kept then lasts as long as the page.
  }
}

function read(key) {
  try {
    return JSON.parse(localStorage.getItem(key));
  } catch {
    return null;
  }
}

function load() {
  const kept = { patients: {}, retired: [], ...read(KEY) };
  const { device, ...heard } = read(ONE_PATIENT_KEY) ?? {};
  if (!device) return kept;
  const { patientId: id, ...credentials } = device;
  kept.patients[id] = { ...heard, id, device: credentials };
  if (store(kept)) localStorage.removeItem(ONE_PATIENT_KEY);
  return kept;
}

// Another tab paired, unpaired, or heard from the clinic.
addEventListener("storage", (event) => event.key === KEY && update({ kept: load() }));
