-- The checks that each correction agrees with the entries that it links to. shared.sql explains p_after.

-- One withdraw, or no row. OFFSET keeps it a lookup: a join may read all of the member's each time.
CREATE OR REPLACE FUNCTION ledger.linked_withdraw(p_user text, p_id bigint)
RETURNS SETOF ledger.withdraw LANGUAGE sql STABLE AS $$
    SELECT * FROM withdraw WHERE user_id = p_user AND id = p_id OFFSET 0
$$;

-- A cancellation reverses an earlier spend, last drawn first. Together they never exceed the spend,
-- and it carries the last one's stamp exactly when nothing of it is left.
CREATE OR REPLACE FUNCTION ledger.check_cancellations_mirror_spends(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    WITH spends AS (
        SELECT user_id, reverses_id AS id FROM withdraw
        WHERE reverses_id IS NOT NULL AND ledger.is_in_scope(id, p_after)
        UNION
        SELECT user_id, id FROM withdraw
        WHERE num_nonnulls(cancelled_at, cancelled_by, cancel_reason) > 0 AND ledger.is_in_scope(id, p_after)
    ), totals AS (
        SELECT s.*, c.cancelled, c.last_id
        FROM spends, ledger.linked_withdraw(spends.user_id, spends.id) s, LATERAL (
            SELECT coalesce(-sum(amount), 0) AS cancelled, max(id) AS last_id FROM withdraw
            WHERE user_id = s.user_id AND reverses_id = s.id
        ) c
    ), faults (user_id, id, problem) AS (
        SELECT c.user_id, c.id, CASE
            WHEN c.kind <> 'cancellation' THEN
                format('%s #%s has a link that only a cancellation can have.', initcap(c.kind::text), c.id)
            WHEN (s.kind = 'spend' AND (s.created_at, s.id) < (c.created_at, c.id)) IS NOT TRUE THEN
                format('Cancellation #%s does not reverse an earlier spend of this member.', c.id)
        END
        FROM withdraw c
        LEFT JOIN ledger.linked_withdraw(c.user_id, c.reverses_id) s ON true
        WHERE (c.kind = 'cancellation' OR num_nonnulls(c.reverses_id, c.grace_days) > 0)
            AND ledger.is_in_scope(c.id, p_after)
        UNION ALL
        SELECT s.user_id, s.id, CASE
            WHEN s.cancelled > s.amount THEN
                format('Spend #%s is for %s points, but its cancellations add up to %s.',
                       s.id, ledger.show(s.amount), ledger.show(s.cancelled))
            WHEN s.cancelled < s.amount OR s.last_id IS NULL THEN
                CASE WHEN num_nonnulls(s.cancelled_at, s.cancelled_by, s.cancel_reason) > 0 THEN
                    format('%s #%s is stamped as cancelled, but only %s of its %s points were returned.',
                           initcap(s.kind::text), s.id, ledger.show(s.cancelled), ledger.show(s.amount))
                END
            WHEN (s.cancelled_at, s.cancelled_by, s.cancel_reason)
                IS DISTINCT FROM (last.created_at, last.actor, last.reason) THEN
                format('Spend #%s is wholly cancelled, but lacks the stamp of cancellation #%s.', s.id, last.id)
        END
        FROM totals s LEFT JOIN ledger.linked_withdraw(s.user_id, s.last_id) last ON true
        UNION ALL
        SELECT s.user_id, r.cancellation_id, CASE WHEN r.returned <> r.due THEN
            format('Cancellation #%s returns %s points to grant #%s, but undoing spend #%s from its end returns %s.',
                   r.cancellation_id, ledger.show(r.returned), r.grant_id, s.id, ledger.show(r.due))
        END
        FROM spends s, ledger.returns_and_dues(s.user_id, s.id) r
    )
    SELECT * FROM faults WHERE problem IS NOT NULL
$$;

-- Lay a spend's allocations end to end, last first, and its cancellations along the same line.
-- What a cancellation owes a grant is where the two overlap.
CREATE OR REPLACE FUNCTION ledger.returns_and_dues(p_user text, p_spend_id bigint)
RETURNS TABLE (cancellation_id bigint, grant_id bigint, returned bigint, due numeric)
LANGUAGE sql STABLE AS $$
    SELECT back.id, back.deposit_id, back.returned, CASE WHEN taken.amount IS NULL THEN 0 ELSE greatest(
        least(back.ends, taken.ends) - greatest(back.ends - back.points, taken.ends - taken.amount), 0
    ) END
    FROM (
        SELECT c.*, a.deposit_id, -a.amount AS returned
        FROM (
            SELECT id, -amount AS points, -sum(amount) OVER (ORDER BY created_at, id) AS ends
            FROM withdraw WHERE user_id = p_user AND reverses_id = p_spend_id
        ) c, LATERAL (
            SELECT * FROM all_deposit_withdraw WHERE user_id = p_user AND withdraw_id = c.id OFFSET 0
        ) a
    ) back
    LEFT JOIN (
        SELECT deposit_id, amount, sum(amount) OVER (ORDER BY expiration_date DESC, deposit_id DESC) AS ends
        FROM all_deposit_withdraw WHERE user_id = p_user AND withdraw_id = p_spend_id
    ) taken USING (deposit_id)
$$;

-- Pairs the grace grants, or the grants of moves, with the withdraws that make them. Either is NULL where the other
-- stands alone, and `effects` is how many of the grants name that withdraw.
CREATE OR REPLACE FUNCTION ledger.causes_to_check(p_of_moves boolean, p_after bigint)
RETURNS TABLE (user_id text, cause ledger.withdraw, effect ledger.deposit, effects bigint)
LANGUAGE sql STABLE AS $$
    SELECT pairs.user_id, cause, effect, count((effect).id) OVER (PARTITION BY pairs.user_id, pairs.id)
    FROM (
        SELECT user_id, id, d.effect
        FROM (
            SELECT user_id, id FROM withdraw
            WHERE CASE WHEN p_of_moves THEN kind = ANY (ledger.withdraw_kinds_on('moved')) AND amount <> 0
                       ELSE kind = 'cancellation' END
                AND ledger.is_in_scope(id, p_after)
        ) w
        FULL JOIN (
            SELECT user_id, caused_by_id AS id, ROW(d.*)::ledger.deposit AS effect
            FROM all_deposit d
            WHERE CASE WHEN p_of_moves THEN kind = ANY (ledger.deposit_kinds_on('moved')) ELSE kind = 'grace' END
                AND ledger.is_in_scope(d.id, p_after)
        ) d USING (user_id, id)
    ) pairs
    LEFT JOIN ledger.linked_withdraw(pairs.user_id, pairs.id) cause ON true
$$;

-- A move takes from the one grant that it names, and makes one grant of the same points with the
-- date that its kind calls for.
CREATE OR REPLACE FUNCTION ledger.check_extensions_match_grants(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    SELECT * FROM (
        SELECT e.user_id, coalesce((effect).id, (cause).id), CASE
            WHEN ((cause).kind::text <> (effect).kind::text OR (cause).id IS NULL) THEN
                format('Grant #%s claims to come from %s %s, but names none.', (effect).id,
                       CASE (effect).kind WHEN 'extension' THEN 'an' ELSE 'a' END, (effect).kind)
            WHEN effects <> 1 THEN
                format('%s #%s should have made one grant, but made %s.', name, (cause).id, effects)
            WHEN source.id IS NULL THEN
                format('%s #%s did not take its points from the grant that it names.', name, (cause).id)
            WHEN (effect).amount <> (cause).amount THEN
                format('%s #%s moves %s points, but its new grant #%s has %s.', name, (cause).id,
                       ledger.show((cause).amount), (effect).id, ledger.show((effect).amount))
            WHEN (cause).kind = 'extension' AND (effect).expiration_date <= source.expiration_date THEN
                format('Grant #%s extends grant #%s, but does not expire later.', (effect).id, source.id)
            WHEN (cause).kind = 'shortening' AND (effect).expiration_date >= source.expiration_date THEN
                format('Grant #%s shortens grant #%s, but does not expire sooner.', (effect).id, source.id)
            WHEN (cause).kind = 'restoration' AND source.expiration_date >= (cause).business_date THEN
                format('Grant #%s restores grant #%s, which had not expired.', (effect).id, source.id)
            WHEN ((effect).origin_id, (effect).issued_on, (effect).category, (effect).created_at) IS DISTINCT FROM
                (coalesce(source.origin_id, source.id), source.issued_on, source.category, (cause).created_at) THEN
                format('Grant #%s does not have the origin, category and time that %s #%s gives it.',
                       (effect).id, (cause).kind, (cause).id)
        END AS problem
        FROM ledger.causes_to_check(true, p_after) e
        CROSS JOIN initcap((cause).kind::text) name
        LEFT JOIN LATERAL (
            SELECT * FROM all_deposit
            WHERE user_id = e.user_id AND id = (cause).deposit_id AND expiration_date = (
                SELECT a.expiration_date FROM all_deposit_withdraw a
                WHERE (a.user_id, a.withdraw_id, a.deposit_id, a.amount)
                    = (e.user_id, (cause).id, (cause).deposit_id, (cause).amount)
                LIMIT 1
            )
            OFFSET 0
        ) source ON true
        UNION ALL
        SELECT user_id, id, format('Grant #%s has a link that its kind of grant cannot have.', id)
        FROM all_deposit
        WHERE (origin_id IS NOT NULL AND kind <> ALL (ledger.deposit_kinds_on('moved', 'transferred'))
                OR caused_by_id IS NOT NULL AND kind IN ('grant', 'transfer')
                OR num_nonnulls(sent_by_id, other_user_id) > 0 AND kind <> 'transfer')
            AND ledger.is_in_scope(id, p_after)
    ) extensions
    WHERE problem IS NOT NULL
$$;

-- A cancellation with grace makes one goodwill grant of the points that lapsed, for that many days.
CREATE OR REPLACE FUNCTION ledger.check_grace_matches_lapses(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    SELECT * FROM (
        SELECT g.user_id, coalesce((effect).id, (cause).id), CASE
            WHEN ((cause).kind = 'cancellation' AND (cause).grace_days > 0) IS NOT TRUE THEN
                format('Grant #%s claims to be grace, but names no cancellation that gave any.', (effect).id)
            WHEN effects > 1 THEN
                format('Cancellation #%s has %s grace grants.', (cause).id, effects)
            WHEN coalesce((effect).amount, 0) <> lapsed.points THEN
                format('Cancellation #%s let %s points lapse, but its grace is %s.', (cause).id,
                       ledger.show(lapsed.points), ledger.show(coalesce((effect).amount, 0)))
            WHEN ((effect).expiration_date, (effect).category, (effect).created_at)
                <> ((cause).business_date + (cause).grace_days, 'goodwill', (cause).created_at) THEN
                format('Grant #%s does not have the expiry, category and time that cancellation #%s gives it.',
                       (effect).id, (cause).id)
        END AS problem
        FROM ledger.causes_to_check(false, p_after) g, LATERAL (
            -- What went back to expired grants, less what a shortfall then took from them.
            SELECT coalesce(sum(-a.amount - (
                SELECT coalesce(sum(r.amount), 0) FROM withdraw r
                WHERE r.user_id = a.user_id AND r.caused_by_id = a.withdraw_id AND r.deposit_id = (
                    SELECT coalesce(d.origin_id, d.id) FROM all_deposit d
                    WHERE (d.user_id, d.expiration_date, d.id) = (a.user_id, a.expiration_date, a.deposit_id)
                ) AND EXISTS (
                    SELECT FROM all_deposit_withdraw taken
                    WHERE (taken.user_id, taken.withdraw_id, taken.expiration_date, taken.deposit_id)
                        = (a.user_id, r.id, a.expiration_date, a.deposit_id)
                    OFFSET 0
                )
            )), 0) AS points
            FROM all_deposit_withdraw a
            WHERE (a.user_id, a.withdraw_id) = (g.user_id, (cause).id) AND a.expiration_date < a.business_date
        ) lapsed
        WHERE effects > 0 OR (cause).grace_days IS NOT NULL
    ) grace
    WHERE problem IS NOT NULL
$$;

-- What is wrong with the sums of a grant's revocations and reinstatements, or NULL.
CREATE OR REPLACE FUNCTION ledger.revocations_fault(
    p_last_id bigint, p_grant_id bigint, p_granted bigint, p_asked numeric, p_owed numeric
) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN p_granted IS NULL THEN
            format('Revocation #%s names #%s, which is not an original grant of this member.', p_last_id, p_grant_id)
        WHEN p_asked > p_granted THEN
            format('Grant #%s is for %s points, but its revocations ask for %s.',
                   p_grant_id, ledger.show(p_granted), ledger.show(p_asked))
        WHEN p_owed < 0 THEN
            format('The revocations of grant #%s collected %s points more than its shortfall.',
                   p_grant_id, ledger.show(-p_owed))
    END
$$;

-- A revocation takes from one original grant and its moves, and together they ask for no more
-- than its amount. One that collects a shortfall takes points that a cancellation has just returned.
CREATE OR REPLACE FUNCTION ledger.check_revocations_match_grants(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    WITH revocations AS (
        SELECT * FROM withdraw WHERE kind IN ('revocation', 'reinstatement') AND ledger.is_in_scope(id, p_after)
    ), faults (user_id, id, problem) AS (
        SELECT r.user_id, r.id, CASE
            WHEN r.deposit_id IS NULL OR r.shortfall IS NULL THEN
                format('Revocation #%s lacks its grant or its shortfall.', r.id)
            WHEN taken.stray_id IS NOT NULL THEN
                format('Revocation #%s of grant #%s took points from another grant, #%s.',
                       r.id, r.deposit_id, taken.stray_id)
            WHEN (r.shortfall < 0 AND r.undoes_id IS NULL OR r.caused_by_id IS NOT NULL) AND (
                r.shortfall = -r.amount AND taken.was_just_returned AND (
                    SELECT (c.kind, c.created_at) = ('cancellation', r.created_at)
                    FROM ledger.linked_withdraw(r.user_id, r.caused_by_id) c
                )
            ) IS NOT TRUE THEN
                format('Revocation #%s collects a shortfall that no cancellation paid.', r.id)
        END
        FROM revocations r, LATERAL (
            SELECT min(a.deposit_id) FILTER (WHERE (
                       SELECT coalesce(d.origin_id, d.id) <> r.deposit_id FROM all_deposit d
                       WHERE (d.user_id, d.expiration_date, d.id) = (a.user_id, a.expiration_date, a.deposit_id)
                   )) AS stray_id,
                   bool_and(a.amount <= (
                       SELECT coalesce(-sum(back.amount), 0) FROM all_deposit_withdraw back
                       WHERE (back.user_id, back.withdraw_id, back.expiration_date, back.deposit_id)
                           = (a.user_id, r.caused_by_id, a.expiration_date, a.deposit_id)
                   )) AS was_just_returned
            FROM all_deposit_withdraw a WHERE (a.user_id, a.withdraw_id) = (r.user_id, r.id)
        ) taken
        UNION ALL
        -- After a merge these sums span members, and merges.sql checks them.
        SELECT g.user_id, g.last_id, CASE WHEN NOT ledger.has_merges(g.user_id) THEN
            ledger.revocations_fault(g.last_id, g.id, original.amount, total.asked, total.owed)
        END
        FROM (
            SELECT user_id, deposit_id AS id, max(id) AS last_id FROM revocations
            WHERE deposit_id IS NOT NULL GROUP BY 1, 2
        ) g
        LEFT JOIN all_deposit original
            ON (original.user_id, original.id) = (g.user_id, g.id)
                AND original.kind = ANY (ledger.deposit_kinds_on('granted')),
        LATERAL (
            SELECT sum(amount + shortfall) AS asked, sum(shortfall) AS owed FROM withdraw
            WHERE (user_id, deposit_id) = (g.user_id, g.id) AND kind IN ('revocation', 'reinstatement')
        ) total
        UNION ALL
        SELECT user_id, id, CASE
            WHEN num_nonnulls(shortfall, caused_by_id) > 0
                OR deposit_id IS NOT NULL AND kind = ANY (ledger.withdraw_kinds_on('spent', 'returned', 'status')) THEN
                format('%s #%s has a link that only a revocation can have.', initcap(kind::text), id)
            -- An extension's own check reports this.
            WHEN deposit_id IS NULL AND kind = ANY (ledger.withdraw_kinds_on('revoked', 'moved', 'transferred'))
                AND kind <> 'extension' THEN
                format('%s #%s does not name its grant.', initcap(kind::text), id)
        END
        FROM withdraw WHERE kind NOT IN ('revocation', 'reinstatement') AND ledger.is_in_scope(id, p_after)
    )
    SELECT * FROM faults WHERE problem IS NOT NULL
$$;
