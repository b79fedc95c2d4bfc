-- A frozen member cannot spend. A freeze and an unfreeze are withdraws of 0 points.

CREATE OR REPLACE FUNCTION ledger.refuse_frozen(p_user text) RETURNS void LANGUAGE sql AS $$
    SELECT ledger.refuse(
        'member_frozen', 'This member has been frozen since %s, and cannot spend until unfrozen.',
        ledger.show((ledger.latest_freeze(p_user)).business_date)
    )
$$;

CREATE OR REPLACE FUNCTION ledger.post_freeze(p_draft ledger.withdraw, p_user text, p_kind ledger.withdraw_kind)
RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    freezes boolean := p_kind = 'freeze';
BEGIN
    UPDATE ledger.member m SET is_frozen = freezes WHERE m.user_id = p_user AND m.is_frozen <> freezes;
    IF FOUND THEN
        RETURN ledger.post(p_draft, p_user, p_kind, 0);
    ELSIF freezes THEN
        PERFORM ledger.refuse('member_frozen', 'This member is already frozen.');
    END IF;
    PERFORM ledger.refuse('not_frozen', 'This member is not frozen.');
END $$;

CREATE OR REPLACE FUNCTION ledger.set_frozen(
    p_kind ledger.withdraw_kind, p_user text, p_reason text, p_reference text, p_actor text, p_note text,
    OUT id bigint, OUT replayed boolean, OUT balance bigint
) LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member;
    entry ledger.withdraw;
BEGIN
    PERFORM ledger.require_reason(p_reason), ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    account := ledger.lock_member(p_user);
    entry := ledger.find_by_reference(
        ledger.holder_of_reference(account, p_user, p_kind::text, p_reference), p_kind, p_reference
    );
    replayed := entry.id IS NOT NULL;
    IF NOT replayed THEN
        entry := ledger.draft(account, p_reference, p_actor, p_reason, p_note);
        entry := ledger.post_freeze(entry, account.user_id, p_kind);
        balance := ledger.settle(entry, account.user_id);
    ELSIF entry.undoes_id IS NULL THEN
        balance := ledger.balance_left_by(entry, entry.user_id);
    ELSE
        PERFORM ledger.refuse_reference_of(entry);
    END IF;
    id := entry.id;
END $$;

CREATE OR REPLACE FUNCTION ledger.freeze_member(
    p_user text, p_reason text, p_reference text = NULL, p_actor text = session_user, p_note text = NULL,
    OUT id bigint, OUT replayed boolean, OUT balance bigint
) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO id, replayed, balance
    FROM ledger.set_frozen('freeze', p_user, p_reason, p_reference, p_actor, p_note);
END $$;

CREATE OR REPLACE FUNCTION ledger.unfreeze_member(
    p_user text, p_reason text, p_reference text = NULL, p_actor text = session_user, p_note text = NULL,
    OUT id bigint, OUT replayed boolean, OUT balance bigint
) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO id, replayed, balance
    FROM ledger.set_frozen('unfreeze', p_user, p_reason, p_reference, p_actor, p_note);
END $$;
