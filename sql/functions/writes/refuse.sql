-- Every refusal has its own SQLSTATE, and carries its name in the error's "constraint" field.
CREATE OR REPLACE FUNCTION ledger.refuse(p_name text, p_message text, VARIADIC p_values text[] = '{}')
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION USING
        MESSAGE = format(p_message, VARIADIC p_values),
        CONSTRAINT = p_name,
        -- Between the nodes of a cluster, only this copy of the name survives.
        DETAIL = p_name,
        ERRCODE = CASE p_name
            -- Bad input.
            WHEN 'invalid_member' THEN 'PB001'
            WHEN 'invalid_points' THEN 'PB002'
            WHEN 'invalid_expiry' THEN 'PB003'
            WHEN 'invalid_category' THEN 'PB004'
            WHEN 'invalid_text' THEN 'PB005'
            WHEN 'reason_required' THEN 'PB006'
            WHEN 'invalid_grace_days' THEN 'PB007'
            WHEN 'invalid_time' THEN 'PB008'
            WHEN 'invalid_time_zone' THEN 'PB009'
            -- Nothing by that name.
            WHEN 'unknown_member' THEN 'PB101'
            WHEN 'unknown_spend' THEN 'PB102'
            WHEN 'unknown_grant' THEN 'PB103'
            WHEN 'unknown_entry' THEN 'PB104'
            -- The ledger's state forbids it.
            WHEN 'insufficient_points' THEN 'PB201'
            WHEN 'reference_conflict' THEN 'PB202'
            WHEN 'already_cancelled' THEN 'PB203'
            WHEN 'cancel_exceeds_spend' THEN 'PB204'
            WHEN 'not_a_spend' THEN 'PB205'
            WHEN 'grant_expired' THEN 'PB206'
            WHEN 'already_revoked' THEN 'PB207'
            WHEN 'revoke_exceeds_grant' THEN 'PB208'
            WHEN 'nothing_to_extend' THEN 'PB209'
            WHEN 'before_latest_withdraw' THEN 'PB210'
            WHEN 'time_zone_fixed' THEN 'PB211'
            WHEN 'closed_month' THEN 'PB212'
            WHEN 'currency_fixed' THEN 'PB213'
            WHEN 'archived' THEN 'PB214'
            WHEN 'already_undone' THEN 'PB215'
            WHEN 'undo_blocked' THEN 'PB216'
            WHEN 'nothing_to_shorten' THEN 'PB217'
            WHEN 'nothing_to_restore' THEN 'PB218'
            WHEN 'grant_not_expired' THEN 'PB219'
            WHEN 'member_frozen' THEN 'PB220'
            WHEN 'not_frozen' THEN 'PB221'
            WHEN 'same_member' THEN 'PB222'
            WHEN 'already_merged' THEN 'PB223'
            WHEN 'too_many_merges' THEN 'PB224'
            -- A write that went round the functions.
            WHEN 'ledger_immutable' THEN 'PB301'
            WHEN 'grant_overdrawn' THEN 'PB302'
        END;
END $$;

-- Numbers and dates in messages read as they do on the pages, whatever the server's locale.
CREATE OR REPLACE FUNCTION ledger.show(p_number numeric) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT to_char(p_number, 'FM999,999,999,999,999,999,999,990')
$$;

CREATE OR REPLACE FUNCTION ledger.show(p_day date) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT coalesce(to_char(p_day::timestamp, 'FMDD Mon YYYY'), p_day::text)
$$;
