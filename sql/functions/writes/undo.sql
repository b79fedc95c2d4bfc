-- Takes back an entry with a new one, dated now. mirror.sql has what is posted for each kind.

-- The size of a call: the points that it returned, spent, asked back, gave back or moved.
CREATE OR REPLACE FUNCTION ledger.size_of(p_entry ledger.withdraw) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(CASE
        WHEN part.kind = 'move_back' THEN (
            SELECT sum(a.amount) FROM ledger.draws_of(part.user_id, part.id) a WHERE a.amount > 0
        )
        WHEN (p_entry).kind IN ('merge', 'unmerge') THEN CASE part.kind WHEN 'transfer' THEN part.amount END
        WHEN part.kind = (p_entry).kind THEN abs(part.amount + coalesce(part.shortfall, 0))
    END), 0)::bigint
    FROM ledger.with_parts(p_entry) part
$$;

-- What undoing p_entry_id means. A move's new grant stands for the move, and a survivor's row of a
-- merge for the merge. Any other row that came with another entry is undone only with that one.
CREATE OR REPLACE FUNCTION ledger.entry_to_undo(
    p_holder text, p_entry_id bigint, OUT target ledger.withdraw, OUT target_grant ledger.deposit
) LANGUAGE plpgsql AS $$
DECLARE
    whole_id bigint;
BEGIN
    SELECT * INTO target FROM ledger.withdraw w WHERE w.user_id = p_holder AND w.id = p_entry_id;
    IF NOT FOUND THEN
        target_grant := ledger.find_grant(p_holder, p_entry_id);
        IF target_grant.origin_id IS NULL THEN
            RETURN;
        ELSIF target_grant.kind <> 'transfer' THEN
            SELECT * INTO target FROM ledger.withdraw w WHERE w.user_id = p_holder AND w.id = target_grant.caused_by_id;
        END IF;
        target_grant := NULL;
    ELSIF target.kind IN ('merge', 'unmerge') AND target.part_of_id IS NOT NULL THEN
        p_holder := target.other_user_id;
        whole_id := target.part_of_id;
        SELECT * INTO target FROM ledger.withdraw w WHERE w.user_id = p_holder AND w.id = whole_id;
    END IF;

    whole_id := coalesce(nullif(target.part_of_id, target.id), target.caused_by_id);
    IF target.id IS NULL OR target.kind IN ('transfer', 'transfer_back') THEN
        PERFORM ledger.refuse(
            'undo_blocked', 'These points moved because two members were merged. Undo the merge instead.'
        );
    ELSIF whole_id IS NOT NULL THEN
        PERFORM ledger.refuse(
            'undo_blocked', 'This entry was posted as a part of #%s. Undo that one instead.', whole_id::text
        );
    ELSIF target.kind = 'reinstatement' AND target.shortfall > 0 THEN
        PERFORM ledger.refuse(
            'undo_blocked', 'This entry came with the undo of a cancellation. Undo that one''s spend instead.'
        );
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger.post_undo(p_draft ledger.withdraw, p_target ledger.withdraw)
RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
BEGIN
    CASE
    WHEN p_target.kind = 'merge' THEN
        RETURN ledger.post_unmerge(p_draft, p_target);
    WHEN p_target.kind = 'unmerge' THEN
        RETURN ledger.post_merge(p_draft, p_target.user_id, p_target.other_user_id);
    WHEN p_target.kind IN ('freeze', 'unfreeze') THEN
        PERFORM ledger.require_same_status(p_target);
        RETURN ledger.post_freeze(
            p_draft, p_target.user_id,
            CASE p_target.kind WHEN 'freeze' THEN 'unfreeze' ELSE 'freeze' END::ledger.withdraw_kind
        );
    WHEN p_target.kind = ANY (ledger.withdraw_kinds_on('moved')) THEN
        RETURN ledger.move_back(p_draft, p_target);
    WHEN p_target.kind = 'spend' THEN
        RETURN ledger.undo_spend(p_draft, p_target);
    WHEN p_target.kind IN ('cancellation', 'revocation', 'reinstatement') THEN
        RETURN ledger.mirror(p_draft, p_target);
    END CASE;
END $$;

CREATE OR REPLACE FUNCTION ledger.undo(
    p_user text, p_entry_id bigint, p_reason text, p_reference text = NULL, p_actor text = session_user,
    p_note text = NULL,
    OUT id bigint, OUT replayed boolean, OUT balance bigint, OUT points bigint
) LANGUAGE plpgsql AS $$
DECLARE
    member_id text := ledger.member_id(p_user);
    account ledger.member;
    relatives text[];
    holder text;
    undone record;
    undone_id bigint;
    entry ledger.withdraw;
BEGIN
    PERFORM ledger.require_reason(p_reason), ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    account := ledger.lock_member(member_id);
    relatives := ledger.relatives_of(member_id);
    -- Among all relatives, since a replay may come after the very unmerge that it asked for.
    holder := ledger.holder_of(relatives, p_entry_id);
    IF holder IS NULL THEN
        PERFORM ledger.refuse('unknown_entry', 'This member has no entry #%s.', p_entry_id::text);
    END IF;
    SELECT * INTO undone FROM ledger.entry_to_undo(holder, p_entry_id);
    undone_id := coalesce((undone.target).id, (undone.target_grant).id);

    SELECT * INTO entry FROM ledger.withdraw w
    WHERE w.user_id = ANY (relatives) AND w.undoes_id = undone_id ORDER BY w.part_of_id NULLS FIRST LIMIT 1;
    replayed := coalesce(entry.reference = p_reference, false);
    IF replayed THEN
        -- An unmerge leaves two accounts, and answers with the balance of the one that was named.
        balance := ledger.balance_left_by(entry, CASE entry.kind WHEN 'unmerge' THEN member_id ELSE entry.user_id END);
    ELSIF ledger.survivor_of(holder) <> account.user_id AND entry.id IS NULL THEN
        PERFORM ledger.refuse('unknown_entry', 'This member has no entry #%s.', p_entry_id::text);
    ELSIF entry.id IS NOT NULL THEN
        PERFORM ledger.refuse(
            'already_undone', 'This entry was already undone, by #%s on %s.',
            coalesce(entry.part_of_id, entry.id)::text, ledger.show(entry.business_date)
        );
    ELSE
        -- All undos share their references, whatever kind of entry each posts.
        SELECT * INTO entry FROM ledger.withdraw w
        WHERE w.user_id = holder AND w.reference = p_reference AND w.undoes_id IS NOT NULL LIMIT 1;
        IF FOUND THEN
            PERFORM ledger.refuse_reference_of(entry);
        END IF;
        entry := ledger.draft(account, p_reference, p_actor, p_reason, p_note);
        entry.undoes_id := undone_id;
        entry := CASE WHEN (undone.target).id IS NULL THEN ledger.take_back_grant(entry, undone.target_grant)
                      ELSE ledger.post_undo(entry, undone.target) END;
        IF entry.id IS NULL THEN
            PERFORM ledger.refuse(
                'already_undone', 'Nothing is left to undo: all of this %s.',
                CASE WHEN (undone.target).id IS NULL THEN 'grant has been revoked' ELSE 'spend has been cancelled' END
            );
        END IF;
        balance := ledger.settle(entry, member_id);
    END IF;
    id := entry.id;
    points := ledger.size_of(entry);
END $$;
