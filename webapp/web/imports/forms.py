"""How each uploaded file is read. A form shows what was found, and only a change is a choice."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wtforms import BooleanField, FieldList, SelectChoice, SelectField

from webapp.importing.choices import Choices, DateOrder, NumberStyle, RowOrder, UntypedRows
from webapp.importing.limits import WORKBOOK_ROWS
from webapp.importing.preview import Preview
from webapp.importing.uploads.records import UploadedFile
from webapp.web.fields import WholeNumberField
from webapp.web.forms import PostedForm
from webapp.web.imports import labels

_UNANSWERED = "?"
_SELECTS: Mapping[str, Any] = {
    "sheet": str,
    "encoding": str,
    "delimiter": str,
    "date_order": DateOrder,
    "number_style": NumberStyle,
    "row_order": RowOrder,
    "untyped_rows": UntypedRows,
}
_WHEN_UNSET = {
    "date_order": "As the dates show",
    "number_style": "As the numbers show",
    "row_order": "As the dates run",
    "untyped_rows": "As their signs show",
}


def _options(pairs: Mapping[str, str]) -> list[SelectChoice]:
    return [SelectChoice(str(value), label) for value, label in pairs.items()]


class RepeatForm(PostedForm):
    again = BooleanField(
        "Post files that were imported before",
        description="Their rows are posted once more, unless the ledger has their references.",
    )


class ReadingForm(PostedForm):
    sheet = SelectField("Sheet")
    encoding = SelectField("Encoding")
    delimiter = SelectField("Delimiter")
    header_line = WholeNumberField("Header line", least=1, most=WORKBOOK_ROWS)
    date_order = SelectField("Date order")
    number_style = SelectField("Number style")
    row_order = SelectField("Row order")
    untyped_rows = SelectField("The rows are")
    columns = FieldList(SelectField(), label="Columns")

    def __init__(self, file: UploadedFile) -> None:
        self.file, self.preview = file, file.preview or Preview()
        found = vars(file.choices) | vars(self.preview)
        self._shown: dict[str, Any] = {name: found[name] or "" for name in _SELECTS}
        self._shown |= {"header_line": self.preview.header_line, "columns": self._shown_columns()}
        super().__init__(prefix=f"file{file.position}", data=self._shown)

        for name in ("encoding", "delimiter") if self.preview.sheets else ("sheet",):
            del self[name]
        if "type" in self.preview.places or "points" not in self.preview.places:
            del self["untyped_rows"]
        for name in _SELECTS.keys() & self._fields.keys():
            self._select(name).choices = _options(self._offered(name))
        for place, column in enumerate(self.columns):
            ask = {_UNANSWERED: "Choose…"} if place == self.preview.doubted_place else {}
            column.choices = _options({**ask, "": "Left out", **labels.FIELDS})

    def validate(self, extra_validators: Any = None) -> bool:
        if not super().validate(extra_validators):
            return False
        used = Counter(name for name in self.columns.data if name in labels.FIELDS)
        for name in (name for name, count in used.items() if count > 1):
            self.form_errors.append(f"Only one column can be imported as {labels.FIELDS[name]}.")
        if "points" in used and used.keys() & {"earned", "spent"}:
            self.form_errors.append("Import either Points, or Points earned and Points spent.")
        return not self.form_errors

    def chosen(self) -> Choices:
        changed = {f.short_name: f.data for f in self if f.data != self._shown[f.short_name]}
        changes: dict[str, Any] = {
            name: kind(changed[name]) if changed[name] else None
            for name, kind in _SELECTS.items()
            if name in changed
        }
        if changed.keys() & {"sheet", "delimiter", "header_line"}:
            # The columns on the form were those of another header.
            changes |= {"header_line": changed.get("header_line"), "columns": {}}
        elif "columns" in changed:
            changes |= {"header_line": self.preview.header_line, "columns": self._chosen_columns()}
        return replace(self.file.choices, **changes)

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

    def _shown_columns(self) -> list[str]:
        by_place: dict[int | None, str] = {at: name for name, at in self.preview.places.items()}
        by_place[self.preview.doubted_place] = _UNANSWERED
        return [by_place.get(place, "") for place in range(len(self.preview.titles))]

    def _chosen_columns(self) -> dict[str, str]:
        """A field that nobody has touched stays open, so that a doubt about it is still raised."""
        posted = self.columns.data
        touched = [name for name in self._shown["columns"] if name in labels.FIELDS]
        if self.preview.doubted_field and _UNANSWERED not in posted:
            touched.append(self.preview.doubted_field)
        placed = {name: str(at) for at, name in enumerate(posted, 1) if name in labels.FIELDS}
        return {**self.file.choices.columns, **dict.fromkeys(touched, ""), **placed}
