"""An import taken in steps: upload, read, dry run, confirm. Its state is all in the database."""
