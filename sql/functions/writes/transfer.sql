-- A transfer moves points between two members whom a merge has joined, and keeps their date.
--
-- An alias holds no valid points between calls. A correction of one of its entries first recalls the
-- points that it needs, then posts as for any member, and at the end passes on what is valid.

-- Sends points of p_source to a new grant of p_to, or back to p_to's grant p_home_id, which they left.
CREATE OR REPLACE FUNCTION ledger.transfer(
    p_call ledger.withdraw, p_source ledger.deposit, p_points bigint, p_to text, p_home_id bigint = NULL
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    sent ledger.withdraw := ledger.draft_beside(p_call);
    arrival ledger.withdraw := sent;
    arrival_id bigint;
    original ledger.deposit;
BEGIN
    sent.other_user_id := p_to;
    sent := ledger.post(sent, p_source.user_id, 'transfer', p_points, p_source.id);
    PERFORM ledger.draw(sent, p_source, p_points);
    IF p_home_id IS NOT NULL THEN
        arrival.sent_by_id := sent.id;
        arrival.other_user_id := sent.user_id;
        arrival := ledger.post(arrival, p_to, 'transfer_back', -p_points, p_home_id);
        PERFORM ledger.draw(arrival, ledger.find_grant(p_to, p_home_id), -p_points);
    ELSE
        original := CASE WHEN p_source.issued_on IS NULL THEN ledger.original_of(p_source) END;
        arrival_id := ledger.new_id(p_to);
        INSERT INTO ledger.deposit (
            id, user_id, kind, amount, remaining, expiration_date, category, origin_id, issued_on,
            sent_by_id, other_user_id, created_at, business_date, actor, reason
        ) VALUES (
            arrival_id, p_to, 'transfer', p_points, p_points, p_source.expiration_date, p_source.category,
            coalesce(p_source.origin_id, p_source.id), coalesce(p_source.issued_on, original.business_date),
            sent.id, sent.user_id, sent.created_at, sent.business_date, sent.actor, sent.reason
        );
    END IF;
END $$;

-- The grant that a transfer's points came from.
CREATE OR REPLACE FUNCTION ledger.sent_from(p_copy ledger.deposit) RETURNS bigint LANGUAGE plpgsql STABLE AS $$
DECLARE
    sender text := p_copy.other_user_id;
BEGIN
    RETURN (SELECT w.deposit_id FROM ledger.withdraw w WHERE w.user_id = sender AND w.id = p_copy.sent_by_id);
END $$;

-- The grants that transfers have made of p_grant's points, oldest first.
CREATE OR REPLACE FUNCTION ledger.copies_of(p_grant ledger.deposit) RETURNS SETOF ledger.deposit
LANGUAGE plpgsql STABLE AS $$
DECLARE
    holder text := p_grant.user_id;
    relatives text[] := ledger.relatives_of(holder);
    sent_ids bigint[] := ARRAY(
        SELECT w.id FROM ledger.withdraw w WHERE w.user_id = holder AND w.deposit_id = p_grant.id
    );
BEGIN
    RETURN QUERY SELECT * FROM ledger.all_deposit d
    WHERE d.user_id = ANY (relatives) AND d.expiration_date = p_grant.expiration_date AND d.sent_by_id = ANY (sent_ids)
    ORDER BY d.id;
END $$;

-- Sends an alias's valid points on to its survivor, one merge at a time, so that each can be undone.
-- Those that were recalled go back where they were, since the survivor's own entries name those grants.
CREATE OR REPLACE FUNCTION ledger.pass_on_points(p_call ledger.withdraw, p_user text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    next_id text := (SELECT m.merged_into FROM ledger.member m WHERE m.user_id = p_user);
    today date := p_call.business_date;
    merge_id bigint;
    source ledger.deposit;
    copy ledger.deposit;
    recalled bigint;
BEGIN
    IF next_id IS NULL THEN
        RETURN;
    END IF;
    merge_id := (ledger.latest_merge(p_user, 'infinity', 0)).id;
    FOR source IN
        SELECT * FROM ledger.deposit d WHERE d.user_id = p_user AND d.expiration_date >= today AND d.remaining > 0
        ORDER BY d.expiration_date, d.id
    LOOP
        FOR copy IN SELECT * FROM ledger.copies_of(source) WHERE sent_by_id > merge_id LOOP
            SELECT least(source.remaining, coalesce(sum(w.amount), 0)) INTO recalled FROM ledger.withdraw w
            WHERE w.user_id = next_id AND w.deposit_id = copy.id AND w.other_user_id = p_user;
            CONTINUE WHEN recalled = 0;
            PERFORM ledger.transfer(p_call, source, recalled, next_id, copy.id);
            source.remaining := source.remaining - recalled;
        END LOOP;
        IF source.remaining > 0 THEN
            PERFORM ledger.transfer(p_call, source, source.remaining, next_id);
        END IF;
    END LOOP;
    IF FOUND THEN
        PERFORM ledger.pass_on_points(p_call, next_id);
    END IF;
END $$;

-- If p_grant is an alias's, brings back points that were sent from it, until it holds p_points or
-- none are left to bring. Returns the grant as it then is.
CREATE OR REPLACE FUNCTION ledger.recall(p_call ledger.withdraw, p_grant ledger.deposit, p_points bigint)
RETURNS ledger.deposit LANGUAGE plpgsql AS $$
DECLARE
    holder text := p_grant.user_id;
    next_id text := (SELECT m.merged_into FROM ledger.member m WHERE m.user_id = holder);
    copy ledger.deposit;
    recalled bigint;
BEGIN
    IF next_id IS NULL THEN
        RETURN p_grant;
    END IF;
    FOR copy IN SELECT * FROM ledger.copies_of(p_grant) WHERE user_id = next_id ORDER BY id DESC LOOP
        EXIT WHEN p_grant.remaining >= p_points;
        recalled := (ledger.recall_movable(p_call, copy, p_points - p_grant.remaining)).remaining;
        CONTINUE WHEN recalled = 0;
        PERFORM ledger.transfer(p_call, copy, recalled, holder, p_grant.id);
        p_grant.remaining := p_grant.remaining + recalled;
    END LOOP;
    RETURN p_grant;
END $$;

-- The same, for points that are to leave the grant. Its `remaining` is how many of p_points can.
CREATE OR REPLACE FUNCTION ledger.recall_movable(p_call ledger.withdraw, p_grant ledger.deposit, p_points bigint)
RETURNS ledger.deposit LANGUAGE plpgsql AS $$
DECLARE
    graced bigint := ledger.replaced_by_grace(p_grant);
BEGIN
    p_grant := ledger.recall(p_call, p_grant, p_points + graced);
    p_grant.remaining := least(greatest(p_grant.remaining - graced, 0), p_points);
    RETURN p_grant;
END $$;
