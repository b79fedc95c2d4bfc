"""Finance's pages: the reports, valuations, month close and the journal."""
