"""Importing a peak-flow or spirometry diary from CSV. docs/import-export.md lists the forms that are read."""

from dataclasses import dataclass, field
from datetime import datetime
from itertools import zip_longest
from uuid import UUID

from sqlalchemy import select

from models.patients import Patient
from models.spirometry import Spirometry
from models.terms import rank
from services.alerts import arbiter, state
from services.assessment.status import Advice, advice_for
from services.core.clinic import Transaction
from services.core.errors import Invalid, TooLarge
from services.core.idempotency import content_hash
from services.core.times import as_instant, start_of_day
from services.core.values import Flag, Input
from services.exchange.diaries import columns, sheet
from services.exchange.diaries.dates import DateOrder, parse_moment, possible_orders
from services.exchange.diaries.rows import BadCell, DiaryReader, RowTest
from services.history import entries
from services.patients.access import open_patient
from services.spirometry.blows import MOST_BLOWS, NewSpirometry, summarise

LARGEST_FILE_BYTES = 2 * 1024 * 1024
MOST_ROWS = 5000

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class ImportOptions(Input):
    dry_run: Flag = False
    """Report what would happen, and store nothing."""
    date_order: DateOrder | None = None
    """The answer to the question about dates such as 03/04/2026."""
    skip_invalid: Flag = False
    """Store the good rows although others have errors. By default, one error stops them all."""


@dataclass(frozen=True)
class RowError:
    row: int
    column: str | None
    message: str


@dataclass(frozen=True)
class Question:
    text: str
    choices: list[DateOrder]
    """Send one as `date_order`."""


@dataclass(frozen=True)
class ImportedTest:
    at: datetime
    pef_l_min: float | None
    fev1_l: float | None
    fvc_l: float | None


@dataclass
class ImportReport:
    columns: dict[str, str]
    """What each heading that was used was taken to mean."""
    ignored_columns: list[str]
    stored: bool = False
    """False after a dry run, a question, or an error without `skip_invalid`."""
    new: int = 0
    already_present: int = 0
    rows_without_readings: int = 0
    errors: list[RowError] = field(default_factory=list)
    question: Question | None = None
    tests: list[ImportedTest] = field(default_factory=list)
    """The new ones, oldest first."""
    advice: Advice | None = None
    """For the worst test of the last 24 hours that was stored, if it was yellow or red."""


def import_diary(tx: Transaction, patient_id: UUID, content: bytes, options: ImportOptions) -> ImportReport:
    """A clinician's import raises no alert. One from the patient's device is judged like any late data."""
    patient = open_patient(tx, patient_id, "spirometry.import", lock=True)
    report, reader, rows = _open(content)
    dates = [reader.cell(row, "date") for row in rows]
    orders = [options.date_order] if options.date_order else possible_orders(dates)
    if len(orders) > 1:
        report.question = _ask(dates, orders)
        return report

    found: list[RowTest] = []
    for row in rows:
        try:
            found += [_possible(test, patient, tx.now) for test in reader.tests(row, orders[0])]
        except BadCell as error:
            report.errors.append(RowError(row.number, error.heading, str(error)))
    tests = _not_yet_stored(tx, patient, _sittings(found), report)
    report.new = len(tests)
    report.tests = [ImportedTest(test.at, test.pef_l_min, test.fev1_l, test.fvc_l) for test in tests]
    report.stored = not options.dry_run and (options.skip_invalid or not report.errors)
    if report.stored and tests:
        tx.db.add_all(tests)
        arbiter.judge(tx, patient, tests, quietly=tx.actor.role != "device")
        if fresh := [test for test in tests if tx.now - test.at <= state.FRESH]:
            report.advice = advice_for(tx, max(fresh, key=lambda test: rank(test.severity)))
    return report


def _open(content: bytes) -> tuple[ImportReport, DiaryReader, list[sheet.Row]]:
    header, rows = sheet.read_table(content, columns.header_score)
    if len(rows) > MOST_ROWS:
        raise TooLarge(f"The file has {len(rows)} rows; import at most {MOST_ROWS} at a time.")
    if rows and columns.holds_units(rows[0].cells):
        pairs = zip_longest(header.cells, rows.pop(0).cells, fillvalue="")
        header = sheet.Row(header.number, [f"{heading} {unit}".strip() for heading, unit in pairs])
    used = columns.read_columns(header.cells)
    reader = DiaryReader(header, used)
    kept = [row for row in rows if reader.holds_readings(row)]
    if not kept:
        raise Invalid("there are no readings below the header", "file")
    if reader.patients(kept) > 1:
        raise Invalid("it names more than one patient; import each one's rows separately", "file")
    meanings = {column.heading: "_".join(filter(None, (column.role, column.unit))) for column in used}
    ignored = [heading for heading in header.cells if heading and heading not in meanings]
    return ImportReport(meanings, ignored, rows_without_readings=len(rows) - len(kept)), reader, kept


def _ask(dates: list[str], orders: list[DateOrder]) -> Question:
    def read(cell: str, order: DateOrder) -> str:
        try:
            return f"{parse_moment(cell, order)[0]:%d %B %Y}".lstrip("0")
        except ValueError:
            return "no date"

    example = next((cell for cell in dates if len({read(cell, order) for order in orders}) > 1), dates[0])
    meanings = " or ".join(f"{read(example, order)} ({_ORDER_NAMES[order]}, {order})" for order in orders)
    return Question(f"The dates are ambiguous: is {example[:40]} {meanings}?", orders)


def _possible(test: RowTest, patient: Patient, now: datetime) -> RowTest:
    """In a file, an impossible date is a slip to be mended, not a wrong clock to be worked around."""
    zone = patient.zone_info
    earliest = as_instant(test.moment, zone) if test.exact else start_of_day(test.moment.date(), zone)
    if earliest > now:
        raise BadCell(f"{test.moment:%d %B %Y, %H:%M} is in the future")
    if test.moment.date() < patient.birth_date:
        raise BadCell(f"{test.moment:%d %B %Y} is before the patient's birth")
    return test


def _sittings(tests: list[RowTest]) -> list[NewSpirometry]:
    """Numbered rows with the same time are the blows of one test. Any other row is a test of its own."""
    sittings: dict[object, NewSpirometry] = {}
    for number, test in enumerate(tests):
        key = (test.moment, test.after_bronchodilator) if test.numbered and test.exact else number
        blows = [*sittings[key].blows, *test.blows] if key in sittings else test.blows
        if len(blows) > MOST_BLOWS:
            raise Invalid(
                f"more than {MOST_BLOWS} blows share the time {test.moment:%d %B %Y, %H:%M}", "file"
            )
        sittings[key] = NewSpirometry(
            measured_at=test.moment, blows=blows, after_bronchodilator=test.after_bronchodilator
        )
    return list(sittings.values())


def _not_yet_stored(
    tx: Transaction, patient: Patient, sittings: list[NewSpirometry], report: ImportReport
) -> list[Spirometry]:
    """A test is known by its blows or, as this service exports it, by its time and best values."""
    stored = select(
        Spirometry.fingerprint, Spirometry.at, Spirometry.pef_l_min, Spirometry.fev1_l, Spirometry.fvc_l
    )
    known: set[object] = set()
    for fingerprint, *bests in tx.db.execute(stored.where(Spirometry.patient_id == patient.id)):
        known |= {fingerprint, tuple(bests)}
    tests = []
    for new in sittings:
        assert new.measured_at is not None
        test = summarise(tx, patient, new)
        entries.stamp(tx, patient, test, None)
        test.at = min(as_instant(new.measured_at, patient.zone_info), tx.now)
        test.source = "device" if tx.actor.role == "device" else "import"
        test.fingerprint = content_hash(test.type, new.measured_at, new.content())
        if known & {test.fingerprint, (test.at, test.pef_l_min, test.fev1_l, test.fvc_l)}:
            report.already_present += 1
        else:
            known.add(test.fingerprint)
            tests.append(test)
    return sorted(tests, key=lambda test: test.at)
