-- A merge makes one id an alias of another. It is a withdraw of 0 points for each of the two, and
-- the points follow it as transfers.

-- Posts the two rows of a merge or an unmerge of p_user.
CREATE OR REPLACE FUNCTION ledger.post_on_both(
    p_draft ledger.withdraw, p_kind ledger.withdraw_kind, p_user text, p_into text
) RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    entry ledger.withdraw := p_draft;
    other_side ledger.withdraw;
    next_id text := CASE p_kind WHEN 'merge' THEN p_into END;
BEGIN
    entry.other_user_id := p_into;
    entry := ledger.post(entry, p_user, p_kind, 0);
    other_side := ledger.draft_beside(entry);
    other_side.other_user_id := p_user;
    PERFORM ledger.post(other_side, p_into, p_kind, 0);
    UPDATE ledger.member m SET merged_into = next_id WHERE m.user_id = p_user;
    RETURN entry;
END $$;

CREATE OR REPLACE FUNCTION ledger.post_merge(p_draft ledger.withdraw, p_user text, p_into text)
RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    most_relatives CONSTANT integer := 100;
    survivor text := ledger.survivor_of(p_into);
    joined text[] := ledger.with_relatives(ARRAY[p_user, p_into]);
    frozen text := (SELECT min(m.user_id) FROM ledger.member m WHERE m.user_id IN (p_user, survivor) AND m.is_frozen);
    relative text;
BEGIN
    IF p_user = p_into THEN
        PERFORM ledger.refuse('same_member', 'A member cannot be merged into itself.');
    ELSIF ledger.survivor_of(p_user) <> p_user THEN
        PERFORM ledger.refuse(
            'already_merged', '"%s" has already been merged into "%s".', p_user, ledger.survivor_of(p_user)
        );
    ELSIF survivor = p_user THEN
        PERFORM ledger.refuse('already_merged', '"%s" has already been merged into "%s".', p_into, p_user);
    ELSIF frozen IS NOT NULL THEN
        PERFORM ledger.refuse('member_frozen', '"%s" is frozen, and cannot be merged until unfrozen.', frozen);
    ELSIF cardinality(joined) > most_relatives THEN
        PERFORM ledger.refuse(
            'too_many_merges', 'Merges can join at most %s ids, and this one would join %s.',
            most_relatives::text, cardinality(joined)::text
        );
    END IF;
    FOREACH relative IN ARRAY joined LOOP
        UPDATE ledger.member m SET relatives = joined WHERE m.user_id = relative;
    END LOOP;
    RETURN ledger.post_on_both(p_draft, 'merge', p_user, survivor);
END $$;

-- Merges p_user into p_into, or into its survivor. The balance is the survivor's.
CREATE OR REPLACE FUNCTION ledger.merge(
    p_user text, p_into text, p_reason text, p_reference text = NULL, p_actor text = session_user,
    p_note text = NULL,
    OUT id bigint, OUT replayed boolean, OUT balance bigint, OUT points bigint
) LANGUAGE plpgsql AS $$
DECLARE
    member_id text := ledger.member_id(p_user);
    into_id text := ledger.member_id(p_into);
    account ledger.member;
    entry ledger.withdraw;
BEGIN
    PERFORM ledger.require_reason(p_reason), ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    PERFORM ledger.lock_members(ARRAY[member_id, into_id]);

    entry := ledger.find_by_reference(member_id, 'merge', p_reference);
    replayed := entry.id IS NOT NULL;
    IF replayed THEN
        IF entry.other_user_id <> ledger.survivor_at(into_id, entry.created_at, entry.id)
            OR into_id = member_id OR entry.undoes_id IS NOT NULL
        THEN
            PERFORM ledger.refuse_reference_of(entry);
        END IF;
        balance := ledger.balance_left_by(entry, member_id);
    ELSE
        SELECT * INTO account FROM ledger.member m WHERE m.user_id = member_id;
        account.relatives := ledger.with_relatives(ARRAY[member_id, into_id]);
        entry := ledger.post_merge(ledger.draft(account, p_reference, p_actor, p_reason, p_note), member_id, into_id);
        balance := ledger.settle(entry, member_id);
    END IF;
    id := entry.id;
    points := ledger.size_of(entry);
END $$;

-- The grants that a merge's points have been in since: its transfers, and where those were moved.
CREATE OR REPLACE FUNCTION ledger.grants_from_merge(p_merge ledger.withdraw) RETURNS bigint[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    relatives text[] := ledger.relatives_of(p_merge.user_id);
    alias_id text := p_merge.user_id;
    moves bigint[] := ARRAY(
        SELECT w.id FROM ledger.withdraw w
        WHERE w.user_id = alias_id AND w.id > p_merge.id AND w.kind = 'transfer'
            AND w.other_user_id = p_merge.other_user_id
    );
    made bigint[];
    grants bigint[] := '{}';
BEGIN
    WHILE moves <> '{}' LOOP
        made := ARRAY(
            SELECT d.id FROM ledger.all_deposit d
            WHERE d.user_id = ANY (relatives) AND coalesce(d.caused_by_id, d.sent_by_id) = ANY (moves)
        );
        grants := grants || made;
        moves := ARRAY(SELECT w.id FROM ledger.withdraw w WHERE w.user_id = ANY (relatives) AND w.deposit_id = ANY (made));
    END LOOP;
    RETURN grants;
END $$;

-- Ends the alias, and sends back what is left of its valid points.
CREATE OR REPLACE FUNCTION ledger.post_unmerge(p_draft ledger.withdraw, p_merge ledger.withdraw)
RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    survivor text := p_merge.other_user_id;
    today date := p_draft.business_date;
    later ledger.withdraw := ledger.latest_merge(survivor, 'infinity', 0);
    grants bigint[] := ledger.grants_from_merge(p_merge);
    entry ledger.withdraw;
    source ledger.deposit;
BEGIN
    IF later.kind IS DISTINCT FROM 'merge' THEN
        later := ledger.latest_freeze(survivor);
    END IF;
    IF later.kind IN ('merge', 'freeze') THEN
        PERFORM ledger.refuse_undo(
            format('"%s" has been %s since', survivor, CASE later.kind WHEN 'merge' THEN 'merged' ELSE 'frozen' END),
            ARRAY[later]
        );
    END IF;
    entry := ledger.post_on_both(p_draft, 'unmerge', p_merge.user_id, survivor);
    FOR source IN
        SELECT * FROM ledger.deposit d
        WHERE d.user_id = survivor AND d.expiration_date >= today AND d.remaining > 0 AND d.id = ANY (grants)
        ORDER BY d.expiration_date, d.id
    LOOP
        PERFORM ledger.transfer(
            entry, source, source.remaining, entry.user_id,
            CASE WHEN source.other_user_id = entry.user_id THEN ledger.sent_from(source) END
        );
    END LOOP;
    RETURN entry;
END $$;
