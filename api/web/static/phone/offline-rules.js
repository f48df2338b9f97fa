// What the clinic's rules will say of a blow or a diary entry that has not reached it. Every limit comes from the
// guide. For each rule the answer is a finding, null for a normal reading, or undefined where it has nothing to say.

export const HOUR = 3600 * 1000;
export const DAY = 24 * HOUR;
const A_WHOLE_DAY = 20 * HOUR;
const ONE_NIGHT = 10 * HOUR;

const given = (value) => value !== null && value !== undefined;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const percentOf = (value, best) => Math.round((1e8 * value) / best) / 1e6;
const finding = (severity, code, figures, more) => ({ severity, code, figures, ...more });
const notKnown = (code, figures) => finding("info", code, figures, { unknown: true });
const severityOf = (value, red, yellow) => (value < red ? "urgent" : value < yellow ? "warning" : null);

/** Whether the entry says anything about the patient's breathing. */
export function showsBreathing({ kind, content }) {
  if (kind === "spirometry") return values(content, "pef_l_min").length + values(content, "fev1_l").length > 0;
  const answers = ["symptoms", "night_waking", "activity_limited", "reliever_puffs", "spo2_percent"];
  return kind === "diary" && (content.danger_signs?.length > 0 || answers.some((name) => given(content[name])));
}

/** Judges one entry, and adds it to what `known` remembers for judging the next. */
export function findingsOf(entry, known) {
  const { signs, ...judged } = entry.kind === "diary" ? judgeDiary(entry, known) : judgeBlows(entry, known);
  known.signs.push(...signs.map((name) => ({ name, at: entry.at })));
  judged.findings.attack = judgeAttack(entry, signs.length > 0, known);
  return judged;
}

/** The acceptable values of one measure, the highest first. */
function values(content, measure) {
  const accepted = content.blows.filter((blow) => blow.acceptable !== false && blow[measure]);
  return accepted.map((blow) => blow[measure]).sort((a, b) => b - a);
}

function judgeBlows({ content, at }, known) {
  const { limits, fev1 } = known;
  const pefs = values(content, "pef_l_min");
  const [volume] = values(content, "fev1_l");
  const believable = (value, bounds) => value <= (bounds?.doubtful_above ?? Infinity);
  const pef = pefs.slice(0, 2).find((value) => believable(value, known.pef));
  const taken = (note) => note.reliever_puffs && note.at <= at && at - note.at < limits.reliever_works_for_h * HOUR;
  const recovered = content.after_bronchodilator || known.diary.some(taken) ? undefined : null;
  const hasBest = limits.pef_basis === "best";
  const findings = { doubtful_blow: null, rejected_blow: null };
  const percents = [];
  let earnsGreen = false;

  if (pef) {
    const bounds = known.pef;
    const severity = bounds && severityOf(pef, bounds.red_below, bounds.yellow_below);
    const percent = bounds?.reference && percentOf(pef, bounds.reference);
    if (severity !== "urgent" && pef < limits.pef_floor_l_min) {
      findings.peak_flow = finding("urgent", "peak_flow_very_low", { value: pef, limit: limits.pef_floor_l_min });
    } else if (severity && percent) {
      const figures = { value: pef, percent: Math.floor(percent), reference: bounds.reference, basis: limits.pef_basis };
      findings.peak_flow = finding(severity, "peak_flow_low", figures);
    } else if (severity) {
      findings.peak_flow = finding(severity, "earlier_alert", { rule: "peak_flow" });
    } else if (bounds && pef === pefs[0]) {
      findings.peak_flow = recovered;
      earnsGreen = hasBest && !limits.best_needs_check;
    }
    percents.push(percent);
    if (limits.pef_basis !== undefined && !hasBest && pef === pefs[0] && pef > (bounds?.reference ?? 0)) {
      const [red_below, yellow_below] = limits.pef_zones_percent.map((share) => (pef * share) / 100);
      known.pef = { ...bounds, red_below, yellow_below, reference: pef };
      known.limits = { ...limits, pef_basis: "earlier" };
    }
  }
  if (volume && fev1 && believable(volume, fev1)) {
    const severity = severityOf(volume, fev1.red_below, fev1.yellow_below);
    const percent = fev1.reference && percentOf(volume, fev1.reference);
    const figures = { value: volume, percent: Math.floor(percent), reference: fev1.reference };
    const reason = percent ? ["fev1_low", figures] : ["earlier_alert", { rule: "fev1" }];
    findings.fev1 = severity ? finding(severity, ...reason) : recovered;
    earnsGreen ||= !severity;
    percents.push(percent);
  }
  if (hasBest && pefs.length && !believable(pefs[0], known.pef)) known.doubtfulAt.push(at);
  if (pefs.length && known.doubtfulAt.filter((each) => each <= at && at - each < 14 * DAY).length >= limits.doubtful_times) {
    findings.doubtful_blow = notKnown("best_needs_check", { best: known.pef.reference });
  }
  for (const [measure, value, bounds] of [["fev1_l", volume, fev1], ["pef_l_min", pefs[0], known.pef]]) {
    if (value && !believable(value, bounds)) {
      findings.doubtful_blow = notKnown("blow_doubtful", { measure, value, percent: Math.round(percentOf(value, bounds.reference)) });
    }
  }
  if (pefs.length && limits.best_needs_check) findings.best_check = notKnown("best_needs_check", { best: known.pef.reference });
  if (limits.pef_basis !== undefined && !(pefs.length ? hasBest : fev1)) {
    findings.no_baseline = notKnown("no_best", { measure: pefs.length ? "pef_l_min" : "fev1_l" });
  }
  if (volume < limits.low_fev1_l) findings.no_baseline = notKnown("no_best", { measure: "fev1_l" });
  const low = percents.some((percent) => percent && percent < limits.attack_blow_below_percent);
  return { findings, earnsGreen, signs: low ? ["blow"] : [] };
}

function judgeDiary({ content, at }, known) {
  const { limits, spo2 } = known;
  const danger = content.danger_signs?.length > 0;
  const earlier = known.diary.filter((note) => note.at <= at).sort((a, b) => a.at - b.at);
  const notes = [...earlier, { ...content, at, danger }];
  known.diary.push(notes.at(-1));
  const calendar = new Intl.DateTimeFormat("en-US", { timeZone: known.timeZone, dateStyle: "medium" });
  const day = (moment) => Date.parse(`${calendar.format(moment)} UTC`) / DAY;
  const within = (days) => notes.filter((note) => day(at) - day(note.at) < days);

  const complaints = (content.symptoms ?? []).filter((symptom) => symptom !== "cough");
  complaints.push(...["night_waking", "activity_limited"].filter((name) => content[name]));
  const answered = given(content.symptoms) ? null : undefined;
  const findings = { complaints: complaints.length ? finding("info", "complaints", { complaints }) : answered };
  const signs = [];

  if (danger) findings.symptoms = finding("urgent", "danger_signs", { signs: content.danger_signs });
  else if (given(content.night_waking)) findings.symptoms = judgeNights(within(limits.nights_within_days), day, limits);
  else if (earlier.findLast((note) => note.danger || given(note.night_waking))?.danger) findings.symptoms = answered;

  if (given(content.spo2_percent)) {
    const severity = severityOf(content.spo2_percent, spo2.red_below, spo2.yellow_below);
    findings.oxygen = severity && finding(severity, "oxygen_low", { value: content.spo2_percent });
    if (content.spo2_percent < limits.attack_spo2_below_percent) signs.push("oxygen");
  }

  const counted = last24Hours(notes, at, limits);
  const puffs = sum(counted.map((note) => puffsOf(note, limits)));
  if (given(puffsOf(content, limits))) {
    const warned = puffs >= limits.warning_puffs && counted.some((note) => note.reliever_puffs);
    const severity = puffs >= limits.urgent_puffs ? "urgent" : warned && "warning";
    if (severity) findings.reliever = tooManyPuffs(severity, puffs, limits.mart_max_puffs);
    else if (given(content.reliever_puffs)) findings.reliever = judgeDaysRunning(within(limits.days_running), puffs, day, limits);
  }
  if (given(content.reliever_puffs)) findings.extra_reliever = judgeExtraPuffs(notes, at, limits);
  if (content.reliever_puffs && puffs >= Math.min(limits.warning_puffs, limits.urgent_puffs)) signs.push("reliever");
  return { findings, earnsGreen: findings.complaints === null, signs };
}

function judgeNights(notes, day, limits) {
  const firsts = [];
  for (const { at } of notes.filter((note) => note.night_waking)) {
    if (!firsts.length || (day(at) !== day(firsts.at(-1)) && at - firsts.at(-1) >= ONE_NIGHT)) firsts.push(at);
  }
  if (firsts.length < limits.nights_woken) return notes.at(-1).night_waking ? undefined : null;
  return finding("warning", "nights_woken", { nights: firsts.length, days: limits.nights_within_days });
}

/** Where one inhaler is both controller and reliever, every puff from it counts. */
function puffsOf(note, limits) {
  return limits.mart_max_puffs && given(note.controller_puffs) ? (note.reliever_puffs ?? 0) + note.controller_puffs : note.reliever_puffs;
}

/** Yesterday's report of a whole day is left out. */
function last24Hours(notes, now, limits) {
  const reports = notes.filter((note) => given(puffsOf(note, limits)));
  const counted = reports.filter((note) => now - note.at < DAY);
  const before = reports.findLast((note) => now - note.at >= DAY);
  const daily = counted.length && before && Math.min(now - counted[0].at, counted[0].at - before.at) >= A_WHOLE_DAY;
  return counted.slice(daily ? 1 : 0);
}

function tooManyPuffs(severity, puffs, maximum) {
  if (!maximum) return finding(severity, "reliever_high", { puffs });
  return finding(severity, severity === "urgent" ? "inhaler_above_maximum" : "inhaler_near_maximum", { puffs, maximum });
}

function judgeDaysRunning(notes, puffs, day, { daily_puffs, days_running }) {
  const totals = new Map();
  for (const note of notes) totals.set(day(note.at), (totals.get(day(note.at)) ?? 0) + (note.reliever_puffs ?? 0));
  if ([...totals.values()].filter((total) => total >= daily_puffs).length < days_running) return null;
  return finding("warning", "reliever_days_running", { puffs: Math.max(puffs, daily_puffs), daily_puffs, days: days_running });
}

function judgeExtraPuffs(notes, now, limits) {
  let puffs = 0;
  let until;
  for (const note of notes.filter((each) => now - each.at < DAY).reverse()) {
    puffs += note.reliever_puffs ?? 0;
    if (puffs >= limits.extra_puffs) until ??= note.at + DAY;
  }
  return until ? finding("info", "reliever_extra", { puffs }, { until }) : null;
}

function judgeAttack(entry, addsSign, { signs, limits }) {
  const recent = signs.filter((sign) => sign.at <= entry.at && entry.at - sign.at < limits.attack_within_h * HOUR);
  const names = [...new Set(recent.map((sign) => sign.name))].sort();
  const fromSound = names.every((name) => name === "breathing" || name === "wheeze");
  if (names.length < limits.attack_signs || fromSound) return showsBreathing(entry) ? null : undefined;
  return addsSign ? finding("urgent", "attack_signs", { signs: names, hours: limits.attack_within_h }) : undefined;
}
