import ast
import re
from pathlib import Path

CHECKOUT = Path(__file__).parent.parent
PAGE = (CHECKOUT / "docs" / "guarantees.md").read_text()


def exists(test):
    file, _, name = test.partition("::")
    path = CHECKOUT / file
    statements = ast.parse(path.read_text()).body if path.is_file() else []
    return any(isinstance(one, ast.FunctionDef) and one.name == name for one in statements)


def test_every_guarantee_names_a_test_that_exists():
    tables = re.findall(r"^\| guarantee \| test \|\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)
    tests = [row.split("|")[2].strip(" `") for table in tables for row in table.splitlines()]
    assert len(tests) == PAGE.count("::test_") > 0
    assert [test for test in tests if not exists(test)] == []
