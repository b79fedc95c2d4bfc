"""Many clients write to a Pointbook that keeps being killed, and then the books are compared.

site           a `pointbook serve` and a PostgreSQL of the run's own
workload       the writes that clients choose
client         sending them, and retrying by reference
journal        all that the clients were told
faults         the kills, and a stuck member
load           clients and faults together
verification   the journal against the ledger, the logs and the integrity checks
report         the figures
"""
