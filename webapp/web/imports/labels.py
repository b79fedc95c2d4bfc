"""What the page calls each choice's values."""

from webapp.importing.choices import DateOrder, NumberStyle, RowOrder, UntypedRows
from webapp.importing.decoding import JAPANESE, WESTERN
from webapp.importing.delimited import DELIMITERS

FIELDS = {
    "member": "Member id",
    "type": "Type",
    "points": "Points",
    "earned": "Points earned",
    "spent": "Points spent",
    "date": "Date",
    "expires_on": "Expiry date",
    "reference": "Reference",
    "reverses": "Reference that it reverses",
    "category": "Category",
    "note": "Note",
    "name": "Name",
    "email": "E-mail address",
    "status": "Status",
    "cancelled": "Whether it is cancelled",
    "expired": "Whether it has expired",
}

OPTIONS: dict[str, dict[str, str]] = {
    "encoding": {
        "utf-8": "UTF-8",
        "utf-16": "UTF-16",
        WESTERN: "Windows-1252 (Western)",
        JAPANESE: "Shift-JIS (Japanese)",
        "euc_jp": "EUC-JP (Japanese)",
        "cp1250": "Windows-1250 (Central European)",
        "cp1251": "Windows-1251 (Cyrillic)",
        "cp1253": "Windows-1253 (Greek)",
        "cp1254": "Windows-1254 (Turkish)",
        "gb18030": "GB18030 (Simplified Chinese)",
        "cp950": "Big5 (Traditional Chinese)",
        "cp949": "Windows-949 (Korean)",
        "mac-roman": "Mac Roman",
    },
    "delimiter": {character: name.capitalize() for name, character in DELIMITERS.items()},
    "date_order": {
        DateOrder.DAY_FIRST: "Day first (31/03/2026)",
        DateOrder.MONTH_FIRST: "Month first (03/31/2026)",
        DateOrder.YEAR_FIRST: "Year first (26/03/31)",
    },
    "number_style": {
        NumberStyle.DECIMAL_POINT: "1,000 is a thousand",
        NumberStyle.DECIMAL_COMMA: "1.000 is a thousand",
    },
    "row_order": {RowOrder.OLDEST_FIRST: "Oldest first", RowOrder.NEWEST_FIRST: "Newest first"},
    "untyped_rows": {UntypedRows.GRANTS: "Grants", UntypedRows.SPENDS: "Spends"},
}
