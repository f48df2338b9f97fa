// Numbers and text as people type them. A slip is caught here, where the patient can still mend it without a connection.

/** Undefined for an empty box. For one that is wrong, also adds `complaint` to `complaints`. */
export function readNumber(input, { least, most, whole, complaint }, complaints) {
  const text = input.value.trim().replace(",", ".").replace(/\s*%$/, "");
  const value = /^\d*\.?\d+$/.test(text) ? Number(text) : NaN;
  const fits = value >= least && value <= most && (!whole || Number.isInteger(value));
  input.ariaInvalid = text && !fits ? "true" : null;
  if (text && !fits) complaints.push(complaint);
  return fits ? value : undefined;
}

/** Undefined for an empty box. The API refuses control characters, and a pasted one must not cost the entry. */
export function readText(input) {
  return input.value.replace(/(?!\n)[\p{Cc}\p{Cs}]/gu, " ").trim() || undefined;
}
