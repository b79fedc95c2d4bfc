"""Bringing history into the ledger from files. It knows nothing of requests or terminals.

`detection.detect` works out how a file is written, and `importer.import_layouts` posts it.
`importer.import_rows` posts rows that a program has made.
"""
