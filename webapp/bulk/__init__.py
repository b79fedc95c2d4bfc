"""Bulk jobs: one operation on many members, previewed first and then run in the background.

`drafts` makes a job, and `runner` fixes its selection as `items`. `decisions` starts, approves or
stops it, and `runner` posts each item in a transaction of its own. `kinds` says what each kind of
job selects and posts, in `goodwill`, `moves` and `undoing`.
"""
