"""Generated histories, posted to both the ledger and the model, which must agree throughout.

For a longer search, set MODEL_HISTORIES to the number of histories, and MODEL_SEED to the first.
"""

from collections import Counter

from tests.ledger.model.histories import IS_DEFAULT_RUN, History, seeds
from tests.ledger.model.machine import OPERATIONS, ZONE, new_history
from webapp.ledger.settings import configure

# Besides posting, each of these must come about at least once, or the run has not tested it.
OUTCOMES = {
    "grant": "invalid_expiry",
    "spend": "insufficient_points member_frozen",
    "cancel": "already_cancelled cancel_exceeds_spend",
    "revoke": "grant_expired already_revoked revoke_exceeds_grant",
    "extend": "grant_expired nothing_to_extend invalid_expiry",
    "shorten": "grant_expired nothing_to_shorten invalid_expiry",
    "restore": "grant_not_expired nothing_to_restore invalid_expiry",
    "extend_all": "invalid_expiry",
    "merge": "same_member already_merged member_frozen unknown_member",
    "freeze": "member_frozen",
    "unfreeze": "not_frozen",
    "undo": "already_undone unknown_entry",
    "undo grant": "undo_blocked",
    "undo cancellation": "undo_blocked",
    "undo revocation": "undo_blocked",
    "undo move": "undo_blocked",
    "undo merge": "undo_blocked",
    "undo freeze": "undo_blocked",
    "undo of an undo": "undo_blocked",
    "cancel after an undo": "",
    "through an alias": "",
    "through a chain": "",
    "import": "before_latest_withdraw",
    "import behind an undo": "",
    "replay": "",
    "replay through another id": "",
}


def test_the_ledger_agrees_with_an_independent_model_and_its_past_never_changes(books):
    configure(books.connection, time_zone=ZONE.key)
    outcomes = Counter()
    for seed in seeds(default=20):
        with new_history(books, seed, outcomes) as machine:
            History(machine, seed).run(50)
            machine.audit()

    for (name, outcome), times in sorted((+outcomes).items()):
        print(f"{times:6} {name}: {outcome}")
    if IS_DEFAULT_RUN:
        wanted = {(name, "posted") for name in (*OPERATIONS, *OUTCOMES)}
        wanted |= {(name, code) for name, codes in OUTCOMES.items() for code in codes.split()}
        assert wanted - set(+outcomes) == set()
