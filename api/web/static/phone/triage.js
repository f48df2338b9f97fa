// The clinic's assessment, carried on while the phone is offline. The guide holds what the clinic knew, with the
// time at which each part of it lapses. Entries that the clinic has not seen yet are added by the guide's limits.
// It mirrors services/assessment/assess.py, and tests/web/test_triage.py holds the two to the same answers.

import { DAY, HOUR, findingsOf, showsBreathing } from "./offline-rules.js";

const RANK = { info: 1, warning: 2, urgent: 3 };
const DEADLINES = ["at", "red_until", "yellow_until", "current_until", "no_green_until"];

/** For a phone that has not fetched the patient's own limits yet. They find trouble, and never give green. */
const USUAL = {
  spo2_percent: { red_below: 92, yellow_below: 94 },
  limits: {
    pef_zones_percent: [50, 80],
    extra_puffs: 6,
    warning_puffs: 12,
    urgent_puffs: 24,
    daily_puffs: 6,
    days_running: 3,
    reliever_works_for_h: 4,
    nights_woken: 2,
    nights_within_days: 7,
    attack_signs: 2,
    attack_within_h: 12,
    attack_blow_below_percent: 60,
    attack_spo2_below_percent: 94,
    green_within_days: 3,
    bad_reading_days: 14,
    after_urgent_h: 48,
    silence_days: 3,
  },
};

/**
 * The step ("red", "yellow", "green", or null for "not known, please measure") and its reasons, the worst first.
 * `entries` are the {kind, content, measuredAt} that `guide` does not include yet.
 */
export function assess(guide, entries, now) {
  const known = startFrom(guide);
  const dated = entries.map((entry) => ({ ...entry, at: time(entry.measuredAt ?? now) }));
  for (const entry of dated.sort((a, b) => a.at - b.at)) add(known, entry);

  const moment = time(now);
  const concerns = known.concerns.filter((each) => each.alert_id || moment < each.no_green_until);
  const silent = moment - known.lastDataAt >= known.limits.silence_days * DAY;
  const earned = Boolean(guide?.facts) && !silent && moment < known.greenUntil;
  return { step: stepOf(concerns, moment, earned), reasons: reasonsOf(concerns, moment) };
}

/** Whether a blow is too far above the personal best to believe. */
export function isDoubtful(content, guide) {
  const above = (measure) => content.blows.some((blow) => blow[measure] > (guide?.limits?.doubtful_above[measure] ?? Infinity));
  return above("pef_l_min") || above("fev1_l");
}

const time = (moment) => (moment == null ? -Infinity : new Date(moment).getTime());

function startFrom(guide) {
  const timed = (rows, names = ["at"]) =>
    (rows ?? []).map((row) => ({ ...row, ...Object.fromEntries(names.map((name) => [name, time(row[name])])) }));
  const bounds = (measure) =>
    guide?.[measure] && { ...guide[measure], reference: guide.limits?.reference[measure], doubtful_above: guide.limits?.doubtful_above[measure] };
  return {
    pef: bounds("pef_l_min"),
    fev1: bounds("fev1_l"),
    spo2: guide?.spo2_percent ?? USUAL.spo2_percent,
    limits: guide?.limits ?? USUAL.limits,
    timeZone: guide?.timezone,
    concerns: timed(guide?.facts?.concerns, DEADLINES),
    greenUntil: time(guide?.facts?.green_until),
    lastDataAt: time(guide?.last_data_at),
    diary: timed(guide?.diary),
    signs: timed(guide?.attack_signs),
    doubtfulAt: (guide?.doubtful_at ?? []).map(time),
  };
}

function add(known, entry) {
  const { at } = entry;
  const { green_within_days, bad_reading_days, after_urgent_h } = known.limits;
  const recent = at + green_within_days * DAY;
  const afterUrgent = at + after_urgent_h * HOUR;
  if (entry.kind === "attack") {
    const deadlines = { red_until: at, yellow_until: afterUrgent, current_until: afterUrgent, no_green_until: afterUrgent };
    known.concerns.push({ rule: "attack", severity: "info", code: "recent_attack", figures: { hours: after_urgent_h }, at, ...deadlines });
    return;
  }
  if (!showsBreathing(entry) && entry.kind !== "diary") return;
  if (showsBreathing(entry)) known.lastDataAt = Math.max(known.lastDataAt, at);
  const { findings, earnsGreen } = findingsOf(entry, known);
  if (earnsGreen) known.greenUntil = Math.max(known.greenUntil, recent);

  for (const [rule, finding] of Object.entries(findings)) {
    if (finding === undefined) continue;
    known.concerns = known.concerns.filter((each) => !(each.rule === rule && each.replaceable && each.at <= at));
    if (finding === null) continue;
    const concern = {
      rule,
      ...finding,
      at,
      red_until: finding.severity === "urgent" ? at + DAY : at,
      yellow_until: finding.unknown ? at : (finding.until ?? recent),
      current_until: finding.until ?? recent,
      no_green_until: finding.until ?? at + bad_reading_days * DAY,
      replaceable: true,
    };
    known.concerns.push(concern);
    if (finding.severity === "urgent") {
      // At the clinic this opens an urgent alert, which no later reading resolves.
      const until = Math.max(recent, afterUrgent);
      const lasting = { yellow_until: until, current_until: until, no_green_until: until };
      known.concerns.push({ ...concern, ...lasting, replaceable: false, awaits_staff: true, alert_id: "unsent" });
    }
  }
}

const ownStep = (concern, now) => (now < concern.red_until ? "red" : now < concern.yellow_until ? "yellow" : null);

function stepOf(concerns, now, earned) {
  const steps = concerns.map((each) => ownStep(each, now));
  if (steps.includes("red")) return "red";
  if (steps.includes("yellow")) return "yellow";
  if (!earned || concerns.some((each) => now < each.no_green_until)) return null;
  return concerns.some((each) => each.awaits_staff) ? "yellow" : "green";
}

function reasonsOf(concerns, now) {
  const serious = concerns.filter((each) => each.severity !== "info" && now < each.yellow_until);
  const saidAlready = { recent_urgent: serious.length > 0, reliever_extra: serious.some((each) => each.rule === "reliever") };
  const reasons = concerns
    .filter((each) => !saidAlready[each.code])
    .map((each) => {
      const stale = !each.alert_id && now >= each.current_until;
      return {
        rule: each.rule,
        severity: stale ? "info" : each.severity,
        code: stale ? "measure_again" : each.code,
        figures: stale ? { rule: each.rule } : each.figures,
        measured_at: new Date(each.at).toISOString(),
        step: ownStep(each, now),
      };
    })
    .sort((a, b) => RANK[b.severity] - RANK[a.severity] || Boolean(b.step) - Boolean(a.step) || b.measured_at.localeCompare(a.measured_at));
  const same = (a, b) => a.code === b.code && a.measured_at === b.measured_at;
  return reasons.filter((reason, place) => reasons.findIndex((other) => same(other, reason)) === place);
}
