"""Where the SQL, templates and static files are: inside an installed package, else beside it."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent

SQL = _ROOT / "sql"
STATIC = _ROOT / "static"
TEMPLATES = _ROOT / "templates"
