-- Undo, more kinds of move, merges and freezes. No table is rewritten.

ALTER TYPE ledger.deposit_kind ADD VALUE 'shortening';
ALTER TYPE ledger.deposit_kind ADD VALUE 'restoration';
ALTER TYPE ledger.deposit_kind ADD VALUE 'transfer';

ALTER TYPE ledger.withdraw_kind ADD VALUE 'reinstatement';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'shortening';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'restoration';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'move_back';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'transfer';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'transfer_back';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'merge';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'unmerge';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'freeze';
ALTER TYPE ledger.withdraw_kind ADD VALUE 'unfreeze';

-- These links can lead to another member's shard, so checks keep them and not foreign keys.
ALTER TABLE ledger.withdraw
    -- The entry that this one undoes.
    ADD undoes_id bigint,
    -- Where one call posts several withdraws: the one that it answered with.
    ADD part_of_id bigint,
    -- A transfer back: the other member's transfer that sent the points.
    ADD sent_by_id bigint,
    -- A merge, an unmerge or a transfer: the member on its other side.
    ADD other_user_id text COLLATE "C";

ALTER TABLE ledger.deposit
    -- A transfer: the other member's withdraw that sent the points, and that member.
    ADD sent_by_id bigint,
    ADD other_user_id text COLLATE "C",
    -- Points that have been another member's: the day of their original grant.
    ADD issued_on date;

DO $$
BEGIN
    IF to_regclass('archive.deposit') IS NULL THEN
        CREATE OR REPLACE VIEW ledger.all_deposit AS SELECT * FROM ledger.deposit;
    ELSE
        ALTER TABLE archive.deposit
            ADD sent_by_id bigint, ADD other_user_id text COLLATE "C", ADD issued_on date;
        CREATE OR REPLACE VIEW ledger.all_deposit AS
            SELECT * FROM archive.deposit UNION ALL SELECT * FROM ledger.deposit;
    END IF;
END $$;

-- Caches of the member's merges and freezes.
ALTER TABLE ledger.member
    ADD is_frozen boolean NOT NULL DEFAULT false,
    ADD merged_into text COLLATE "C",
    -- In order, every id that merges have ever joined to this one, and this one. NULL: none has.
    ADD relatives text[] COLLATE "C";

-- An entry's undo, and a member's few rows with the other links or no points. One index for all,
-- since each index slows every spend.
CREATE INDEX withdraw_links ON ledger.withdraw (user_id, undoes_id)
    WHERE undoes_id IS NOT NULL OR part_of_id IS NOT NULL OR other_user_id IS NOT NULL OR amount = 0;

DROP FUNCTION IF EXISTS
    ledger.entries_due, ledger.entries_granted, ledger.entries_lapsed, ledger.entries_withdrawn,
    ledger.allocations_to_check, ledger.causes_to_check, ledger.grants_ahead_of_spends,
    ledger.may_use_expired_grant;
