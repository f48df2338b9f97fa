"""Analyses for a person to read: a line per file, and the breaths too if there is only one file."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from acoustics.reasons import ADVICE

Record = dict[str, Any]

_ANSWERS = {"wheeze": "yes", "clear": "no", "unsure": "unsure", None: "unusable"}
_CRACKLES_NOTE = (
    "* Finding crackles is experimental: many are missed, and some are reported where there are none."
)
_UNSURE = "It is not certain whether there is a wheeze: record again, or have a clinician listen."


def printable(text: str) -> str:
    """A file's name may hold terminal escapes, or bytes that are not text."""
    return "".join(character if character.isprintable() else "?" for character in text)


def show(records: list[Record]) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000  # A pipe gets whole lines.
    summary = _table(
        "Seconds", "Wheeze", "Probability", "Wheeze %", "Breaths/min", "Coughs", "Crackles*", first="File"
    )
    for record in records:
        summary.add_row(printable(record["file"]), *_findings(record))
    console.print(summary)
    if len(records) == 1 and records[0].get("breaths"):
        console.print()
        console.print(_breaths(records[0]))
    if any(record.get("crackles_detected") is not None for record in records):
        console.print("", _CRACKLES_NOTE, sep="\n", soft_wrap=True)
    if remarks := [
        f"{printable(record['file'])}: {printable(line)}" for record in records for line in _remarks(record)
    ]:
        console.print("", *remarks, sep="\n", soft_wrap=True)


def _table(*headers: str, first: str) -> Table:
    columns = (Column(header, justify="right", no_wrap=True) for header in headers)
    return Table(
        Column(first, overflow="fold"), *columns, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0)
    )


def _cell(value: object, style: str = "") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else format(value, style)


def _findings(record: Record) -> list[str]:
    if "error" in record:
        return ["-", "failed"]
    return [
        _cell(record["duration_s"], ".1f"),
        _ANSWERS[record["verdict"]],
        _cell(record["wheeze_probability"], ".2f"),
        _cell(None if record["verdict"] == "unsure" else record["wheeze_percent"], ".1f"),
        _cell(record["respiratory_rate_bpm"], ".0f"),
        _cell(len(record["coughs"]) if record["verdict"] or record["coughs"] else None),
        record["crackle_kind"] or _cell(record["crackles_detected"]),
    ]


def _breaths(record: Record) -> Table:
    details = list(record["breaths"][0].get("details", ()))
    table = _table(
        "From s", "To s", "Probability", "Wheeze %", "Pitch Hz", "Crackles*", *details, first="Breath"
    )
    for number, breath in enumerate(record["breaths"], 1):
        inside = [
            w for w in record["wheezes"] if w["start_s"] < breath["end_s"] and w["end_s"] > breath["start_s"]
        ]
        longest: Record = max(inside, key=lambda wheeze: wheeze["end_s"] - wheeze["start_s"], default={})
        table.add_row(
            str(number),
            *(_cell(breath[name], ".2f") for name in ("start_s", "end_s", "wheeze_probability")),
            _cell(None if record["verdict"] == "unsure" else breath["wheeze_percent"], ".1f"),
            _cell(longest.get("pitch_hz"), ".0f") + (" (rhonchus)" if longest.get("rhonchus") else ""),
            _cell(breath["crackles_detected"]),
            *(_cell(breath["details"][name]) for name in details),
        )
    return table


def _remarks(record: Record) -> list[str]:
    if "error" in record:
        return [record["error"]]
    details = ", ".join(f"{name} {value}" for name, value in record.get("details", {}).items())
    advice = [ADVICE.get(reason, reason) for reason in record["quality"]["reasons"]]
    if record["verdict"] == "unsure":
        advice.insert(0, _UNSURE)
    return [line for line in (details, *advice, *record["notes"], record.get("plot_error")) if line]
