// Judges an entry on the phone, by the clinic's own limits, so that advice never waits for a connection.

const ORDER = ["green", "yellow", "red"];
/** For a phone that was paired but has not yet fetched the patient's own limits. */
const USUAL_OXYGEN = { red_below: 92, yellow_below: 94 };

export const worse = (zone, than) => ORDER.indexOf(zone) > ORDER.indexOf(than);
export const worst = (zones) => zones.reduce((found, zone) => (worse(zone, found) ? zone : found), null);

/** "red", "yellow" or null. Green is for the clinic to say: it knows the rest of the week. */
export function zoneOf(kind, content, guide) {
  if (kind === "spirometry") {
    return worst(["pef_l_min", "fev1_l"].map((measure) => judge(best(content.blows, measure), guide?.[measure])));
  }
  if (kind !== "diary") return null;
  if (content.danger_signs?.length) return "red";
  const complains = content.night_waking || content.activity_limited || content.symptoms?.some((symptom) => symptom !== "cough");
  return judge(content.spo2_percent, guide?.spo2_percent ?? USUAL_OXYGEN) ?? (complains ? "yellow" : null);
}

export function best(blows, measure) {
  return Math.max(0, ...blows.map((blow) => blow[measure] ?? 0)) || null;
}

function judge(value, bounds) {
  if (!value || !bounds) return null;
  return value < bounds.red_below ? "red" : value < bounds.yellow_below ? "yellow" : null;
}
