"""`python -m webapp` is the `pointbook` command."""

from webapp.cli import main

main(prog_name="pointbook")
