-- Naming the later entries that keep an undo from being exact.

-- Those of p_entries that stand. An entry and its undo cancel out, and the undo of that undo stands
-- again. A spend stands for as long as any of it is not cancelled.
CREATE OR REPLACE FUNCTION ledger.standing(p_entries ledger.withdraw[]) RETURNS SETOF ledger.withdraw
LANGUAGE sql STABLE AS $$
    WITH RECURSIVE entries AS (
        SELECT * FROM unnest(p_entries)
    ), chains AS (
        SELECT e.id, true AS stands FROM entries e
        WHERE e.undoes_id IS NULL OR e.undoes_id NOT IN (SELECT id FROM entries WHERE kind <> 'spend')
        UNION ALL
        SELECT e.id, NOT c.stands FROM chains c JOIN entries e ON e.undoes_id = c.id AND e.kind <> 'cancellation'
    )
    SELECT e.* FROM entries e JOIN chains c USING (id)
    WHERE CASE e.kind WHEN 'spend' THEN e.cancelled_at IS NULL
          ELSE c.stands AND e.id NOT IN (SELECT undoes_id FROM entries WHERE undoes_id IS NOT NULL) END
$$;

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
        WHERE w.user_id = ANY (relatives) AND (w.id = ANY (drew) OR w.deposit_id = ANY (grants))
            AND (w.created_at, w.id) > (p_after_at, p_after_id)
    );
BEGIN
    RETURN QUERY SELECT * FROM ledger.standing(ARRAY(
        SELECT w FROM unnest(later) w
        WHERE w.kind NOT IN ('transfer', 'transfer_back')
            -- A shortfall's payments, and their return, go with other entries.
            AND NOT (w.kind = 'revocation' AND w.shortfall < 0 OR w.kind = 'reinstatement' AND w.shortfall > 0)
            AND coalesce(w.part_of_id, w.id) NOT IN (p_after_id, coalesce(p_call.id, p_after_id))
    ));
END $$;

-- What to name when points of p_grants' families are not where an undo needs them: the later entries
-- of p_kinds, and the unmerges that have parted the families. Failing those, every later entry.
CREATE OR REPLACE FUNCTION ledger.in_the_way(
    p_call ledger.withdraw, p_grants ledger.deposit[], p_after_at timestamptz, p_after_id bigint, p_kinds text[]
) RETURNS ledger.withdraw[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    originals bigint[] := ARRAY(SELECT DISTINCT coalesce(origin_id, id) FROM unnest(p_grants));
    holders text[] := ARRAY(SELECT DISTINCT d.user_id FROM unnest(originals) o, ledger.family(p_call.user_id, o) d);
    later ledger.withdraw[] := ARRAY(
        SELECT e FROM unnest(originals) o, ledger.later_entries(p_call, o, p_after_at, p_after_id) e
        UNION ALL
        SELECT m FROM unnest(holders) holder, ledger.latest_merge(holder, 'infinity', 0) m
        WHERE m.other_user_id = ANY (holders) AND (m.created_at, m.id) > (p_after_at, p_after_id)
    );
    likely ledger.withdraw[] := ARRAY(
        SELECT e FROM unnest(later) e WHERE e.kind::text = ANY (p_kinds) OR e.kind = 'unmerge'
    );
BEGIN
    RETURN CASE WHEN cardinality(likely) > 0 THEN likely ELSE later END;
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

-- Refuses, because later entries have taken points of p_grants that the undo needs.
CREATE OR REPLACE FUNCTION ledger.refuse_points_gone(
    p_call ledger.withdraw, p_target ledger.withdraw, p_grants ledger.deposit[]
) RETURNS void LANGUAGE sql AS $$
    SELECT ledger.refuse_undo('its points have been spent, revoked or moved since', ledger.in_the_way(
        p_call, p_grants, (p_target).created_at, (p_target).id,
        ledger.withdraw_kinds_on('spent', 'moved')::text[] || '{revocation}'
    ))
$$;

-- A move goes back only if no later one has taken points from p_grant, whoever held them by then.
-- If p_grant is short of the move's points, none may be left with another member either.
CREATE OR REPLACE FUNCTION ledger.require_not_moved_on(
    p_call ledger.withdraw, p_target ledger.withdraw, p_grant ledger.deposit, p_is_short boolean
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    ids bigint[] := ARRAY[p_grant.id];
    copies ledger.deposit[] := ARRAY(SELECT c FROM ledger.copies_of(p_grant) c);
    copy ledger.deposit;
    moves ledger.withdraw[];
BEGIN
    WHILE cardinality(copies) > 0 LOOP
        copy := copies[1];
        IF p_is_short AND copy.remaining > ledger.replaced_by_grace(copy) THEN
            PERFORM ledger.refuse_undo('a merge has been undone since, and has parted its points', ledger.in_the_way(
                p_call, ARRAY[p_grant], p_target.created_at, p_target.id, '{}'
            ));
        END IF;
        ids := ids || copy.id;
        copies := copies[2:] || ARRAY(SELECT c FROM ledger.copies_of(copy) c);
    END LOOP;
    moves := ARRAY(
        SELECT e FROM ledger.later_entries(p_call, coalesce(p_grant.origin_id, p_grant.id), p_target.created_at, p_target.id) e
        WHERE e.kind = ANY (ledger.withdraw_kinds_on('moved'))
            AND EXISTS (SELECT FROM ledger.draws_of(e.user_id, e.id) a WHERE a.amount > 0 AND a.deposit_id = ANY (ids))
    );
    IF cardinality(moves) > 0 THEN
        PERFORM ledger.refuse_undo('its points have been moved again since', moves);
    END IF;
END $$;

-- A freeze or an unfreeze is undone only while it is what the member's status rests on.
CREATE OR REPLACE FUNCTION ledger.require_same_status(p_target ledger.withdraw) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    holder text := p_target.user_id;
    merged ledger.withdraw := ledger.latest_merge(holder, 'infinity', 0);
    later ledger.withdraw[] := ARRAY(
        SELECT w FROM ledger.withdraw w
        WHERE w.user_id = holder AND w.amount = 0 AND w.kind IN ('freeze', 'unfreeze') AND w.id + 0 > p_target.id
    );
BEGIN
    later := ARRAY(SELECT e FROM ledger.standing(later) e UNION ALL SELECT merged WHERE merged.kind = 'merge');
    IF cardinality(later) > 0 THEN
        PERFORM ledger.refuse_undo('the member has been unfrozen, frozen or merged since', later);
    END IF;
END $$;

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
        OR ledger.asked_back(p_call.user_id, p_original_id)
            > (SELECT d.amount FROM ledger.family(p_call.user_id, p_original_id) d LIMIT 1)
    THEN
        later := ARRAY(
            SELECT e FROM ledger.later_entries(p_call, p_original_id, p_target.created_at, p_target.id) e
            WHERE CASE p_target.kind WHEN 'revocation' THEN e.kind = 'revocation' AND e.shortfall > 0
                  ELSE e.kind IN ('cancellation', 'revocation', 'reinstatement') END
        );
    END IF;
    IF cardinality(later) > 0 THEN
        PERFORM ledger.refuse_undo('later entries have changed what its grant owes', later);
    END IF;
END $$;
