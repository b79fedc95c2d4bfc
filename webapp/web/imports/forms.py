"""Forms for import settings. Each shows what was detected, and saves only what the user changes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from wtforms import BooleanField, Field, FieldList, SelectChoice, SelectField, SelectMultipleField

from webapp.importing import limits
from webapp.importing.choices import Choices
from webapp.importing.outcome import quoted
from webapp.importing.preview import Preview
from webapp.importing.uploads.records import UploadedFile
from webapp.web.fields import ParagraphField, WholeNumberField
from webapp.web.forms import PostedForm
from webapp.web.imports import labels

_SELECTS = (
    *("sheet", "encoding", "delimiter", "date_order", "number_style", "row_order"),
    *("untyped_rows", "balances"),
)
_WHEN_UNSET = {
    "date_order": "As the dates show",
    "number_style": "As the numbers show",
    "row_order": "As the dates run",
    "untyped_rows": "As their signs show",
    "balances": "Ask if it matters",
}
_POSTED_OR_NOT = {"skip": "left out", "post": "posted"}


def _options(pairs: Mapping[str, str]) -> list[SelectChoice]:
    return [SelectChoice(str(value), label) for value, label in pairs.items()]


class RequestForm(PostedForm):
    note = ParagraphField(
        "Note", max_length=2000, description="Tell the approver what the files are for."
    )


class RepeatForm(PostedForm):
    """The options that apply to all the files of an upload."""

    expect_total = WholeNumberField(
        "Points outstanding in the old system",
        least=0,
        most=limits.EXPECTED_TOTAL,
        description="The files can be imported only if the result agrees.",
    )
    existing_members = BooleanField(
        "Create no members", description="Rows of members that the ledger lacks are rejected."
    )
    again = BooleanField(
        "Post files that were imported before",
        description="Their rows are posted once more, unless the ledger has their references.",
    )


class ReadingForm(PostedForm):
    answers = FieldList(SelectMultipleField())
    sheet = SelectField("Sheet")
    encoding = SelectField("Encoding")
    delimiter = SelectField("Delimiter")
    header_line = WholeNumberField("Header line", least=1, most=limits.WORKBOOK_ROWS)
    date_order = SelectField("Date order")
    number_style = SelectField("Number style")
    scale = WholeNumberField("Multiply amounts by", least=1, most=limits.SCALE)
    row_order = SelectField("Row order")
    untyped_rows = SelectField("The rows are")
    balances = SelectField("If they are balances")
    columns = FieldList(SelectField(), label="Columns")

    def __init__(self, file: UploadedFile) -> None:
        self.file, self.preview = file, file.preview or Preview()
        self.questions = self.preview.open_questions
        found = vars(file.choices) | self.preview.choices | vars(self.preview)
        self._shown: dict[str, Any] = {name: found[name] or "" for name in _SELECTS}
        self._shown |= {
            "header_line": self.preview.header_line,
            "scale": found["scale"] or 1,
            "columns": self._shown_columns(),
        }
        super().__init__(prefix=f"file{file.position}", data=self._shown)

        for name in ("encoding", "delimiter") if self.preview.sheets else ("sheet",):
            del self[name]
        if "type" in self.preview.places or "points" not in self.preview.places:
            del self["untyped_rows"]
            if not self.preview.explanation:
                del self["balances"]
        for name in self._fields.keys() & _SELECTS:
            self._select(name).choices = _options(self._offered(name))
        for column in self.columns:
            column.choices = _options({"": "Left out", **labels.FIELDS})
        self._offer_answers()

    @property
    def settings(self) -> list[Field]:
        return [field for field in self if field.short_name not in ("answers", "columns")]

    @property
    def earlier_answers(self) -> Iterator[str]:
        """Descriptions of the earlier answers that no control on the form shows."""
        choices = Choices.from_json(self.preview.choices)
        for text, meaning in choices.types.items():
            yield f"The type {quoted(text)} means {meaning}."
        for column, values in choices.only.items():
            yield f"Only rows with {' or '.join(map(quoted, values))} in {quoted(column)} count."
        if choices.ignored:
            yield f"Left out: {', '.join(map(quoted, choices.ignored))}."
        if choices.repeats:
            yield f"Rows that share a reference are {_POSTED_OR_NOT[choices.repeats]}."
        if choices.overlap:
            yield f"Rows like an earlier file's are {_POSTED_OR_NOT[choices.overlap]}."
        if choices.packed_file:
            yield f"The file in the archive is {quoted(choices.packed_file)}."

    def validate(self, extra_validators: Any = None) -> bool:
        if not super().validate(extra_validators):
            return False
        used = Counter(name for name in self.columns.data if name in labels.FIELDS)
        for name in (name for name, count in used.items() if count > 1):
            self.form_errors.append(f"Only one column can be imported as {labels.FIELDS[name]}.")
        if "points" in used and "earned" in used:
            self.form_errors.append("Import either Points, or Points earned and Points spent.")
        return not self.form_errors

    def chosen(self) -> Choices:
        changes: dict[str, Any] = {
            field.short_name: field.data or None
            for field in self.settings
            if field.data != self._shown[field.short_name]
        }
        choices = self.file.choices.updated(changes)
        if changes.keys() & {"sheet", "delimiter", "header_line"}:
            # The columns and questions on the form were those of another header.
            line = changes.get("header_line")
            return replace(choices, header_line=line, columns={}, ignored=(), only={})
        for question, answer in zip(self.questions, self.answers, strict=False):
            for number in answer.data or ():
                choices = choices.updated(question.answers[int(number)].changes)
        return self._with_chosen_columns(choices)

    def _select(self, name: str) -> SelectField:
        field: SelectField = getattr(self, name)
        return field

    def _offered(self, name: str) -> dict[str, str]:
        known = {s: s for s in self.preview.sheets} if name == "sheet" else labels.OPTIONS[name]
        shown = self._shown[name]
        if self.preview.choice_needed == name and not shown:
            return {"": "Choose…", **known}
        unset = {"": _WHEN_UNSET.get(name, "As found")} if name in _WHEN_UNSET or not shown else {}
        return unset | known | ({shown: shown} if shown and shown not in known else {})

    def _offer_answers(self) -> None:
        # Only the questions that were answered come back with the form.
        posted = {entry.name: entry.data for entry in self.answers}
        self.answers.entries, self.answers.last_index = [], -1
        for question in self.questions:
            entry = self.answers.append_entry()
            entry.choices = _options({str(n): a.label for n, a in enumerate(question.answers)})
            entry.data = posted.get(entry.name) or []

    def _shown_columns(self) -> list[str]:
        by_place = {at: name for name, at in reversed(self.preview.places.items())}
        return [by_place.get(place, "") for place in range(len(self.preview.titles))]

    def _with_chosen_columns(self, choices: Choices) -> Choices:
        """An untouched column is not saved as a choice, so its question is still asked."""
        names = self.preview.names or [str(at + 1) for at in range(len(self.preview.titles))]
        rows = zip(names, self._shown["columns"], self.columns.data, strict=False)
        changed = {name: posted for name, shown, posted in rows if posted != shown}
        placed = {field: name for name, field in changed.items() if field}
        kept = {field: name for field, name in choices.columns.items() if name not in changed}
        ignored = [name for name in choices.ignored if name not in changed]
        ignored += [name for name, field in changed.items() if not field]
        return replace(choices, columns=kept | placed, ignored=tuple(ignored))
