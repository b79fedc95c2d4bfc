-- The check that each undo takes back the entry that it names. shared.sql explains p_after.

CREATE OR REPLACE FUNCTION ledger.undoing_kind(p_kind text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE p_kind
        WHEN 'spend' THEN 'cancellation' WHEN 'cancellation' THEN 'spend'
        WHEN 'revocation' THEN 'reinstatement' WHEN 'reinstatement' THEN 'revocation'
        WHEN 'merge' THEN 'unmerge' WHEN 'unmerge' THEN 'merge'
        WHEN 'freeze' THEN 'unfreeze' WHEN 'unfreeze' THEN 'freeze'
        WHEN 'extension' THEN 'move_back' WHEN 'shortening' THEN 'move_back'
        WHEN 'restoration' THEN 'move_back' WHEN 'move_back' THEN 'move_back'
    END
$$;

-- For each grant: what an entry took from it, and what the rows that undo the entry took. A move's
-- new grant counts as given its points.
CREATE OR REPLACE FUNCTION ledger.drawn_and_undrawn(p_user text, p_entry_id bigint)
RETURNS TABLE (grant_id bigint, drawn numeric, undrawn numeric) LANGUAGE sql STABLE AS $$
    SELECT deposit_id, sum(drawn), sum(undrawn)
    FROM (
        SELECT deposit_id, amount AS drawn, 0 AS undrawn FROM all_deposit_withdraw
        WHERE user_id = p_user AND withdraw_id = p_entry_id
        UNION ALL
        SELECT a.deposit_id, coalesce((
            SELECT -d.amount FROM all_deposit d
            WHERE (d.user_id, d.expiration_date, d.id) = (p_user, a.expiration_date, a.deposit_id)
                AND d.caused_by_id = p_entry_id AND u.kind = 'move_back'
        ), 0), a.amount
        FROM withdraw u, LATERAL (
            SELECT * FROM all_deposit_withdraw WHERE user_id = p_user AND withdraw_id = u.id OFFSET 0
        ) a
        WHERE u.user_id = p_user AND u.undoes_id = p_entry_id
    ) draws
    GROUP BY deposit_id
$$;

-- An undo is of the kind that its entry calls for, comes once, and repeats the entry's allocations
-- with the opposite sign. A move and a shortfall's payment can be taken back in part. The undo of a
-- spend or of a grant is a cancellation or a revocation, whose own check covers its allocations.
CREATE OR REPLACE FUNCTION ledger.check_undos_mirror_entries(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    WITH stray_parts AS MATERIALIZED (
        SELECT p.user_id, p.id, p.part_of_id
        FROM withdraw p LEFT JOIN ledger.linked_withdraw(p.user_id, p.part_of_id) whole ON true
        WHERE p.part_of_id IS NOT NULL AND ledger.is_in_scope(p.id, p_after)
            AND whole.created_at IS DISTINCT FROM p.created_at
    ), faults (user_id, id, problem) AS (
        SELECT u.user_id, u.id, CASE
            WHEN u.undoes_id IS NULL THEN
                format('Entry #%s is of a kind that undoes another, but names none.', u.id)
            WHEN u.kind = 'revocation' AND u.undoes_id = u.deposit_id THEN
                CASE WHEN u.shortfall <> 0 THEN format('Revocation #%s undoes a grant, but leaves a shortfall.', u.id) END
            WHEN ((e.created_at, e.id) < (u.created_at, u.id)) IS NOT TRUE THEN
                format('Entry #%s undoes #%s, which is not an earlier withdraw of this member.', u.id, u.undoes_id)
            WHEN u.kind::text IS DISTINCT FROM ledger.undoing_kind(e.kind::text)
                -- A merge goes to whoever is the other member's survivor by then.
                OR u.kind <> 'merge' AND u.other_user_id IS DISTINCT FROM e.other_user_id THEN
                format('Entry #%s is not of the kind that undoes #%s.', u.id, e.id)
            WHEN NOT is_payment AND EXISTS (
                SELECT FROM withdraw o WHERE (o.user_id, o.undoes_id) = (u.user_id, e.id) AND o.id < u.id
            ) THEN
                format('Entry #%s undoes #%s, which was already undone.', u.id, e.id)
            WHEN e.kind = 'spend' THEN NULL
            WHEN e.shortfall IS NOT NULL AND (u.deposit_id, u.shortfall) IS DISTINCT FROM
                (e.deposit_id, CASE WHEN is_payment THEN -u.amount ELSE -e.shortfall END) THEN
                format('Entry #%s does not reverse the shortfall of #%s.', u.id, e.id)
            ELSE (
                SELECT format('Entry #%s does not mirror what #%s did to grant #%s.', u.id, e.id, min(grant_id))
                FROM ledger.drawn_and_undrawn(u.user_id, e.id)
                WHERE CASE WHEN is_payment OR u.kind = 'move_back' THEN -undrawn NOT BETWEEN SYMMETRIC 0 AND drawn
                           ELSE -undrawn <> drawn END
                HAVING count(*) > 0
            )
        END
        FROM withdraw u
        LEFT JOIN ledger.linked_withdraw(u.user_id, u.undoes_id) e ON true
        CROSS JOIN LATERAL (SELECT coalesce(e.kind = 'revocation' AND e.shortfall < 0, false) AS is_payment) p
        WHERE ledger.is_in_scope(u.id, p_after) AND (
            u.undoes_id IS NOT NULL OR u.kind IN ('reinstatement', 'move_back')
            OR u.kind = 'unmerge' AND u.part_of_id IS NULL
        )
        UNION ALL
        -- One that has been merged can have a part of another member's entry. merges.sql covers those.
        SELECT user_id, id, format('Entry #%s is a part of #%s, but was not posted with it.', id, part_of_id)
        FROM stray_parts
        WHERE user_id IN (SELECT user_id FROM stray_parts GROUP BY user_id HAVING NOT ledger.has_merges(min(user_id)))
    )
    SELECT * FROM faults WHERE problem IS NOT NULL
$$;

-- No spend was posted between a freeze and the next unfreeze, and the two take turns.
CREATE OR REPLACE FUNCTION ledger.check_freezes_stop_spends(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    WITH freezes AS (
        SELECT user_id, id, kind, lag(kind, 1, 'unfreeze') OVER in_turn AS kind_before,
               lead(id) OVER in_turn AS next_id
        FROM withdraw WHERE amount = 0 AND kind IN ('freeze', 'unfreeze')
        WINDOW in_turn AS (PARTITION BY user_id ORDER BY id)
    )
    SELECT user_id, id, format('%s #%s changes nothing.', initcap(kind::text), id)
    FROM freezes WHERE kind = kind_before AND ledger.is_in_scope(id, p_after)
    UNION ALL
    SELECT f.user_id, s.id, format('Spend #%s was posted during freeze #%s.', s.id, f.id)
    FROM freezes f, LATERAL (
        SELECT id FROM withdraw
        WHERE user_id = f.user_id AND id > f.id AND id < coalesce(f.next_id, ledger.after_all_entries())
            AND kind = 'spend' AND undoes_id IS NULL
        OFFSET 0
    ) s
    WHERE f.kind = 'freeze' AND ledger.is_in_scope(s.id, p_after)
$$;
