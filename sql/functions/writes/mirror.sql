-- The rows that undo an entry. A mirror repeats a row's allocations with the opposite sign.
--
-- Each function takes p_entry, the undo's draft or its first row, and returns that first row.
-- If there was nothing to undo, the draft comes back unposted.

-- Posts the mirror of one cancellation, revocation or reinstatement. p_target is the entry being undone.
CREATE OR REPLACE FUNCTION ledger.mirror_row(
    p_entry ledger.withdraw, p_row ledger.withdraw, p_target ledger.withdraw
) RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    posted ledger.withdraw := ledger.next_draft(p_entry);
    drawn ledger.deposit_withdraw;
    source ledger.deposit;
BEGIN
    FOR drawn IN SELECT * FROM ledger.draws_of(p_row.user_id, p_row.id) WHERE amount < 0 LOOP
        source := ledger.recall(p_entry, ledger.grant_of(drawn), -drawn.amount);
        IF source.remaining < -drawn.amount THEN
            PERFORM ledger.refuse_points_gone(p_entry, p_target, ARRAY[source]);
        END IF;
    END LOOP;
    posted.undoes_id := p_row.id;
    posted.shortfall := -p_row.shortfall;
    posted := ledger.post(
        posted, p_row.user_id,
        CASE p_row.kind WHEN 'cancellation' THEN 'spend' WHEN 'revocation' THEN 'reinstatement'
                        ELSE 'revocation' END::ledger.withdraw_kind,
        -p_row.amount, p_row.deposit_id
    );
    FOR drawn IN SELECT * FROM ledger.draws_of(p_row.user_id, p_row.id) LOOP
        PERFORM ledger.draw(posted, ledger.grant_of(drawn), -drawn.amount);
    END LOOP;
    RETURN ledger.first_posted(p_entry, posted);
END $$;

-- A payment is a revocation that collected a shortfall. This gives back up to p_most of one, and owes
-- them again. It returns how many it gave back.
CREATE OR REPLACE FUNCTION ledger.return_payment(p_call ledger.withdraw, p_payment ledger.withdraw, p_most bigint)
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    posted ledger.withdraw := ledger.draft_beside(p_call);
    paid ledger.deposit_withdraw := ledger.draws_of(p_payment.user_id, p_payment.id);
    points bigint;
BEGIN
    SELECT least(p_most, p_payment.amount + coalesce(sum(w.amount), 0)) INTO points
    FROM ledger.withdraw w WHERE w.user_id = paid.user_id AND w.undoes_id = paid.withdraw_id;
    IF points > 0 THEN
        posted.undoes_id := p_payment.id;
        posted.shortfall := points;
        posted := ledger.post(posted, p_payment.user_id, 'reinstatement', -points, p_payment.deposit_id);
        PERFORM ledger.draw(posted, ledger.grant_of(paid), -points);
    END IF;
    RETURN points;
END $$;

-- A cancellation's payments, with those that were made again after an undo had given them back.
CREATE OR REPLACE FUNCTION ledger.payments_of(p_user text, p_cancellation_id bigint)
RETURNS SETOF ledger.withdraw LANGUAGE plpgsql STABLE AS $$
DECLARE
    ids bigint[] := ARRAY(
        SELECT w.id FROM ledger.withdraw w
        WHERE w.user_id = p_user AND w.deposit_id IS NOT NULL AND w.caused_by_id = p_cancellation_id
    );
BEGIN
    WHILE ids <> '{}' LOOP
        RETURN QUERY SELECT * FROM ledger.withdraw w
        WHERE w.user_id = p_user AND w.id = ANY (ids) AND w.kind = 'revocation';
        ids := ARRAY(SELECT w.id FROM ledger.withdraw w WHERE w.user_id = p_user AND w.undoes_id = ANY (ids));
    END LOOP;
END $$;

-- Undoes a cancellation, a revocation or a reinstatement, with all that came with it.
CREATE OR REPLACE FUNCTION ledger.mirror(p_entry ledger.withdraw, p_target ledger.withdraw)
RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    rows ledger.withdraw[] := ARRAY(
        SELECT part FROM ledger.with_parts(p_target) part
        WHERE part.kind IN ('cancellation', 'reinstatement') OR part.kind = 'revocation' AND part.shortfall >= 0
    );
    originals bigint[] := ARRAY(SELECT deposit_id FROM unnest(rows) WHERE deposit_id IS NOT NULL);
    part ledger.withdraw;
    payment ledger.withdraw;
    grace ledger.deposit;
    source ledger.deposit;
    original_id bigint;
    overpaid bigint;
BEGIN
    -- What a cancellation paid towards a shortfall has to be back before it can be spent again.
    FOREACH part IN ARRAY rows LOOP
        FOR payment IN SELECT * FROM ledger.payments_of(part.user_id, part.id) LOOP
            IF ledger.return_payment(p_entry, payment, payment.amount) > 0 THEN
                originals := originals || payment.deposit_id;
            END IF;
        END LOOP;
    END LOOP;

    FOREACH part IN ARRAY rows LOOP
        p_entry := ledger.mirror_row(p_entry, part, p_target);
        grace := CASE WHEN part.grace_days IS NOT NULL THEN ledger.grant_made_by(part.user_id, part.id) END;
        CONTINUE WHEN grace.id IS NULL;
        IF (ledger.recall(p_entry, grace, grace.amount)).remaining < grace.amount THEN
            PERFORM ledger.refuse_points_gone(p_entry, p_target, ARRAY[grace]);
        END IF;
        PERFORM ledger.take_back_grant(p_entry, grace);
    END LOOP;

    -- It must not have made do with points that another cancellation's grace stands in for.
    FOR source IN
        SELECT d.* FROM unnest(rows) r, ledger.draws_of(r.user_id, r.id) a, ledger.grant_of(a) d
        WHERE a.amount < 0
    LOOP
        IF source.remaining < ledger.replaced_by_grace(source) THEN
            PERFORM ledger.refuse_points_gone(p_entry, p_target, ARRAY[source]);
        END IF;
    END LOOP;

    FOR original_id IN SELECT DISTINCT unnest(originals) LOOP
        overpaid := -ledger.shortfall_of(p_entry.user_id, original_id);
        FOR payment IN
            SELECT * FROM ledger.revocations_of(p_entry.user_id, original_id)
            WHERE kind = 'revocation' AND shortfall < 0 ORDER BY created_at DESC, id DESC
        LOOP
            EXIT WHEN overpaid <= 0;
            overpaid := overpaid - ledger.return_payment(p_entry, payment, overpaid);
        END LOOP;
        PERFORM ledger.require_sound_shortfall(p_entry, p_target, original_id);
    END LOOP;
    RETURN p_entry;
END $$;

-- Revokes all that is not yet revoked of an original grant, wherever it is and expired or not.
CREATE OR REPLACE FUNCTION ledger.take_back_grant(p_entry ledger.withdraw, p_original ledger.deposit)
RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    holders text[] := ledger.account_ids(p_original.user_id);
    sources ledger.deposit[] := ARRAY(
        SELECT d FROM ledger.family(p_original.user_id, p_original.id) d
        WHERE d.remaining > 0 AND d.user_id = ANY (holders)
    );
    held record;
    posted ledger.withdraw;
    source ledger.deposit;
BEGIN
    IF (SELECT coalesce(sum(remaining), 0) FROM unnest(sources))
        <> p_original.amount - ledger.asked_back(p_original.user_id, p_original.id)
    THEN
        PERFORM ledger.refuse_undo('points of the grant have been spent, or are another member''s', ledger.in_the_way(
            p_entry, ARRAY[p_original], p_original.created_at, p_original.id, '{spend}'
        ));
    END IF;
    FOREACH source IN ARRAY sources LOOP
        CONTINUE WHEN ledger.replaced_by_grace(source) = 0;
        PERFORM ledger.refuse_undo('a cancellation has given grace for points of the grant', ARRAY(
            SELECT e FROM ledger.later_entries(p_entry, p_original.id, p_original.created_at, p_original.id) e
            WHERE e.kind = 'cancellation' AND e.business_date > source.expiration_date
        ));
    END LOOP;
    FOR held IN
        SELECT user_id, sum(remaining)::bigint AS points FROM unnest(sources)
        GROUP BY user_id ORDER BY array_position(holders, user_id)
    LOOP
        posted := ledger.next_draft(p_entry);
        posted.undoes_id := p_original.id;
        posted.shortfall := 0;
        posted := ledger.post(posted, held.user_id, 'revocation', held.points, p_original.id);
        FOR source IN SELECT * FROM unnest(sources) WHERE user_id = held.user_id LOOP
            PERFORM ledger.draw(posted, source, source.remaining);
        END LOOP;
        p_entry := ledger.first_posted(p_entry, posted);
    END LOOP;
    RETURN p_entry;
END $$;

-- Cancels what is left of a spend. One that undid a cancellation also gives back the grace that it took.
CREATE OR REPLACE FUNCTION ledger.undo_spend(p_entry ledger.withdraw, p_target ledger.withdraw)
RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    holder text := p_target.user_id;
    graces ledger.withdraw[] := ARRAY(SELECT part FROM ledger.with_parts(p_target) part WHERE part.kind = 'revocation');
    points bigint := ledger.cancellable(holder, p_target.id);
    part ledger.withdraw;
BEGIN
    IF cardinality(graces) = 0 THEN
        RETURN ledger.cancel_with_parts(p_entry, holder, p_target.id, points, NULL);
    ELSIF points < ledger.size_of(p_target) THEN
        PERFORM ledger.refuse_undo('the spend has been cancelled since', ARRAY(
            SELECT e FROM ledger.standing(ARRAY(SELECT w FROM ledger.whole_spend_and_refunds(holder, p_target.id) w)) e
            WHERE e.kind = 'cancellation'
        ));
    END IF;
    p_entry := ledger.cancel_with_parts(p_entry, holder, p_target.id, points, NULL);
    -- Points that pay a shortfall earn no grace.
    IF (SELECT sum(amount) FROM unnest(graces)) > (
        SELECT sum(r.lapsed) FROM ledger.with_parts(p_entry) c, ledger.returns_of(holder, c.id) r
    ) THEN
        PERFORM ledger.refuse_undo('its points would now pay a shortfall, and earn no grace', ledger.in_the_way(
            p_entry,
            ARRAY(
                SELECT ledger.find_grant(holder, a.deposit_id)
                FROM ledger.with_parts(p_entry) c, ledger.draws_of(holder, c.id) a
            ),
            p_target.created_at, p_target.id, '{revocation}'
        ));
    END IF;
    FOREACH part IN ARRAY graces LOOP
        PERFORM ledger.mirror_row(p_entry, part, p_target);
    END LOOP;
    RETURN p_entry;
END $$;

-- Moves what is left of a move back to the grant that it came from.
CREATE OR REPLACE FUNCTION ledger.move_back(p_entry ledger.withdraw, p_target ledger.withdraw)
RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    part ledger.withdraw;
    taken ledger.deposit_withdraw;
    source ledger.deposit;
    sources ledger.deposit[];
    points bigint;
    all_points bigint := 0;
    posted ledger.withdraw;
BEGIN
    FOR part IN SELECT * FROM ledger.with_parts(p_target) WHERE kind = p_target.kind LOOP
        SELECT * INTO taken FROM ledger.draws_of(part.user_id, part.id) WHERE amount > 0;
        -- A move back of a grant that had nothing left.
        CONTINUE WHEN NOT FOUND AND p_entry.id IS NOT NULL;
        source := CASE part.kind WHEN 'move_back' THEN ledger.find_grant(part.user_id, part.deposit_id)
                                 ELSE ledger.grant_made_by(part.user_id, part.id) END;
        points := (ledger.recall_movable(p_entry, source, coalesce(taken.amount, 0))).remaining;
        IF taken.amount > 0 THEN
            PERFORM ledger.require_not_moved_on(p_entry, p_target, source, p_is_short => points < taken.amount);
            sources := sources || source;
        END IF;
        posted := ledger.next_draft(p_entry);
        posted.undoes_id := part.id;
        posted := ledger.post(posted, part.user_id, 'move_back', 0, coalesce(taken.deposit_id, source.id));
        IF points > 0 THEN
            PERFORM ledger.draw(posted, source, points),
                    ledger.draw(posted, ledger.grant_of(taken), -points);
        END IF;
        all_points := all_points + points;
        p_entry := ledger.first_posted(p_entry, posted);
    END LOOP;
    IF all_points = 0 THEN
        PERFORM ledger.refuse_points_gone(p_entry, p_target, sources);
    END IF;
    RETURN p_entry;
END $$;
