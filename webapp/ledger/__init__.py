"""The typed face of the ledger's SQL functions. It knows nothing of requests."""
