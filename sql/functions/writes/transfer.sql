-- A transfer moves points between two members whom a merge has joined, and keeps their date.
--
-- An alias holds no valid points between calls. A correction of one of its entries first recalls the
-- points that it needs, then posts as for any member, and at the end passes on what is valid.

-- Sends points of p_source to a new grant of p_to. With p_back, they go back to the grant that they
-- came from instead: p_source is then itself a transfer from p_to.
CREATE OR REPLACE FUNCTION ledger.transfer(
    p_call ledger.withdraw, p_source ledger.deposit, p_points bigint, p_to text, p_back boolean
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    sent ledger.withdraw := ledger.draft_beside(p_call);
    arrival ledger.withdraw := sent;
    arrival_id bigint;
    original ledger.deposit;
    home_id bigint;
BEGIN
    sent.other_user_id := p_to;
    sent := ledger.post(sent, p_source.user_id, 'transfer', p_points, p_source.id);
    PERFORM ledger.draw(sent, p_source, p_points);
    IF p_back THEN
        SELECT w.deposit_id INTO home_id FROM ledger.withdraw w
        WHERE w.user_id = p_to AND w.id = p_source.sent_by_id;
        arrival.sent_by_id := sent.id;
        arrival.other_user_id := sent.user_id;
        arrival := ledger.post(arrival, p_to, 'transfer_back', -p_points, home_id);
        PERFORM ledger.draw(arrival, ledger.find_grant(p_to, home_id), -p_points);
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

-- Sends an alias's valid points on to its survivor, one merge at a time, so that each can be undone.
CREATE OR REPLACE FUNCTION ledger.pass_on_points(p_call ledger.withdraw, p_user text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    next_id text := (SELECT m.merged_into FROM ledger.member m WHERE m.user_id = p_user);
    today date := p_call.business_date;
    source ledger.deposit;
BEGIN
    IF next_id IS NULL THEN
        RETURN;
    END IF;
    FOR source IN
        SELECT * FROM ledger.deposit d WHERE d.user_id = p_user AND d.expiration_date >= today AND d.remaining > 0
        ORDER BY d.expiration_date, d.id
    LOOP
        PERFORM ledger.transfer(p_call, source, source.remaining, next_id, p_back => false);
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
    sent_ids bigint[];
    copy ledger.deposit;
    recalled bigint;
BEGIN
    IF next_id IS NULL THEN
        RETURN p_grant;
    END IF;
    sent_ids := ARRAY(SELECT w.id FROM ledger.withdraw w WHERE w.user_id = holder AND w.deposit_id = p_grant.id);
    FOR copy IN
        SELECT * FROM ledger.all_deposit d
        WHERE d.user_id = next_id AND d.expiration_date = p_grant.expiration_date AND d.sent_by_id = ANY (sent_ids)
        ORDER BY d.id DESC
    LOOP
        EXIT WHEN p_grant.remaining >= p_points;
        copy := ledger.recall(p_call, copy, p_points - p_grant.remaining);
        recalled := least(copy.remaining, p_points - p_grant.remaining);
        CONTINUE WHEN recalled = 0;
        PERFORM ledger.transfer(p_call, copy, recalled, holder, p_back => true);
        p_grant.remaining := p_grant.remaining + recalled;
    END LOOP;
    RETURN p_grant;
END $$;
