"""Bringing history into the ledger from files. It knows nothing of requests or terminals.

`detection.detect` works out how a file is written: `tables` finds its cells, `profile` sums up each
column, `assignment` gives each a meaning or a question, and `survey` settles styles and signs.

`importer.import_layouts` posts it: `reading` makes rows, `staging` copies them to the database,
`screening` finds those that are new, `posting` calls the ledger, and `results` checks the outcome.
`importer.import_rows` posts rows that a program has made.
"""
