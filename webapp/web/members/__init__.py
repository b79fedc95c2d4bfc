"""Finding a member, and reading their ledger."""
