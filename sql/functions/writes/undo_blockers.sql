-- Naming the later entries that keep an undo from being exact.

-- The entries after p_after_id that have touched a grant's family, and have not been reversed since.
-- Rows of the undo that is under way, which p_call is the draft or the first of, are left out.
CREATE OR REPLACE FUNCTION ledger.later_entries(
    p_call ledger.withdraw, p_original_id bigint, p_after_at timestamptz, p_after_id bigint
) RETURNS SETOF ledger.withdraw LANGUAGE plpgsql STABLE AS $$
DECLARE
    relatives text[] := ledger.relatives_of(p_call.user_id);
    grants bigint[] := ARRAY(SELECT id FROM ledger.family(p_call.user_id, p_original_id));
    drew bigint[] := ARRAY(
        SELECT a.withdraw_id FROM ledger.all_deposit_withdraw a
        WHERE a.user_id = ANY (relatives) AND a.deposit_id = ANY (grants)
    );
    later ledger.withdraw[] := ARRAY(
        SELECT w FROM ledger.withdraw w
        WHERE w.user_id = ANY (relatives) AND (w.id = ANY (drew) OR w.deposit_id = p_original_id)
            AND (w.created_at, w.id) > (p_after_at, p_after_id)
    );
BEGIN
    RETURN QUERY
    WITH RECURSIVE entries AS MATERIALIZED (
        SELECT * FROM unnest(later) w
        WHERE w.kind NOT IN ('transfer', 'transfer_back') AND w.caused_by_id IS NULL AND w.cancelled_at IS NULL
            AND NOT (w.kind = 'reinstatement' AND w.shortfall > 0)
            AND coalesce(w.part_of_id, w.id) NOT IN (p_after_id, coalesce(p_call.id, p_after_id))
    ), chains AS (
        -- An entry and its undo cancel out. The undo of that undo stands again.
        SELECT e.id, true AS stands FROM entries e
        WHERE e.undoes_id IS NULL OR e.undoes_id NOT IN (SELECT id FROM entries)
        UNION ALL
        SELECT e.id, NOT c.stands FROM chains c JOIN entries e ON e.undoes_id = c.id
    )
    SELECT e.* FROM entries e JOIN chains c USING (id)
    WHERE c.stands AND e.id NOT IN (SELECT undoes_id FROM entries WHERE undoes_id IS NOT NULL);
END $$;

CREATE OR REPLACE FUNCTION ledger.refuse_undo(p_cause text, p_entries ledger.withdraw[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    most_named CONSTANT integer := 10;
    names text[] := ARRAY(
        SELECT format(
            '%s #%s of %s', replace(min(e.kind::text), '_', ' '), coalesce(e.part_of_id, e.id),
            ledger.show(min(e.business_date))
        )
        FROM unnest(p_entries) e GROUP BY coalesce(e.part_of_id, e.id)
        ORDER BY min(e.created_at) DESC, coalesce(e.part_of_id, e.id) DESC
    );
BEGIN
    IF cardinality(names) > most_named THEN
        names := names[:most_named] || format('and %s more', ledger.show(cardinality(names) - most_named));
    END IF;
    PERFORM ledger.refuse(
        'undo_blocked', 'This cannot be undone exactly, because %s.%s', p_cause,
        ' In the way: ' || nullif(array_to_string(names, ', '), '') || '.'
    );
END $$;

-- Refuses, because later entries have taken points of p_grant that the undo needs.
CREATE OR REPLACE FUNCTION ledger.refuse_points_gone(
    p_call ledger.withdraw, p_grant ledger.deposit, p_after_at timestamptz, p_after_id bigint
) RETURNS void LANGUAGE sql AS $$
    SELECT ledger.refuse_undo('its points have been spent, revoked or moved since', ARRAY(
        SELECT e FROM ledger.later_entries(p_call, coalesce((p_grant).origin_id, (p_grant).id), p_after_at, p_after_id) e
        WHERE e.kind <> ALL (ledger.negative_kinds())
    ))
$$;

-- A shortfall is for points that are spent. After an undo has changed a grant's revocations, none
-- may stand beside points that later entries would have used to pay it.
CREATE OR REPLACE FUNCTION ledger.require_sound_shortfall(
    p_call ledger.withdraw, p_target ledger.withdraw, p_original_id bigint
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    later ledger.withdraw[];
BEGIN
    IF ledger.shortfall_of(p_call.user_id, p_original_id) > 0
        AND EXISTS (SELECT FROM ledger.family(p_call.user_id, p_original_id) d WHERE d.remaining > 0)
        OR (SELECT sum(r.amount + r.shortfall) FROM ledger.revocations_of(p_call.user_id, p_original_id) r)
            > (SELECT d.amount FROM ledger.family(p_call.user_id, p_original_id) d LIMIT 1)
    THEN
        later := ARRAY(SELECT e FROM ledger.later_entries(p_call, p_original_id, p_target.created_at, p_target.id) e);
    END IF;
    IF cardinality(later) > 0 THEN
        PERFORM ledger.refuse_undo('later entries have changed what its grant owes', later);
    END IF;
END $$;
