-- Checks of allocations' links and of entries' dates. shared.sql explains p_after.

-- An allocation runs the way that its withdraw does, and a move back runs both ways.
-- adopt_checks.sql applies these two rules as well.
CREATE OR REPLACE FUNCTION ledger.has_wrong_sign(p_amount bigint, p_kind ledger.withdraw_kind)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT p_amount = 0 OR (p_amount < 0) <> (p_kind = ANY (ledger.negative_kinds())) AND p_kind <> 'move_back'
$$;

-- A cancellation returns points to an expired grant, and the revocation that it causes may take
-- them from there. An undo goes wherever its entry went, and a restoration may recall expired points.
CREATE OR REPLACE FUNCTION ledger.may_use_expired_grant(
    p_kind ledger.withdraw_kind, p_caused_by bigint, p_undoes bigint
) RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT p_kind IN ('cancellation', 'restoration', 'transfer', 'transfer_back') OR p_undoes IS NOT NULL
        OR (p_kind = 'revocation' AND p_caused_by IS NOT NULL)
$$;

-- An allocation joins a withdraw and a grant of its own member, and runs the way its withdraw does.
CREATE OR REPLACE FUNCTION ledger.check_allocations_join_one_member(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM (
        SELECT user_id, withdraw_id, CASE
            WHEN kind IS NULL THEN
                format('An allocation belongs to #%s, which is not one of this member''s withdraws.',
                       withdraw_id)
            WHEN granted_at IS NULL THEN
                format('%s #%s draws on #%s, but this member has no such grant with the expiry date %s.',
                       initcap(kind::text), withdraw_id, deposit_id, ledger.show(expiration_date))
            WHEN ledger.has_wrong_sign(amount, kind) THEN
                format('%s #%s cannot have an allocation of %s points.',
                       initcap(kind::text), withdraw_id, ledger.show(amount))
            WHEN business_date <> withdrawn_on THEN
                format('%s #%s is dated %s, but its allocation to grant #%s is dated %s.',
                       initcap(kind::text), withdraw_id, ledger.show(withdrawn_on), deposit_id,
                       ledger.show(business_date))
        END AS problem
        FROM ledger.allocations_to_check(p_after)
    ) allocations
    WHERE problem IS NOT NULL
$$;

-- Nothing drew on a grant before it was made or after it expired.
CREATE OR REPLACE FUNCTION ledger.check_grants_valid_when_drawn(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM (
        SELECT user_id, withdraw_id, CASE
            WHEN (withdrawn_at, withdraw_id) < (granted_at, deposit_id) THEN
                format('%s #%s of %s draws on grant #%s, which was not made yet.',
                       initcap(kind::text), withdraw_id, ledger.show(withdrawn_on), deposit_id)
            WHEN withdrawn_on > expiration_date AND NOT ledger.may_use_expired_grant(kind, caused_by_id, undoes_id) THEN
                format('%s #%s of %s draws on grant #%s, whose last valid day was %s.',
                       initcap(kind::text), withdraw_id, ledger.show(withdrawn_on), deposit_id,
                       ledger.show(expiration_date))
        END AS problem
        FROM ledger.allocations_to_check(p_after)
    ) allocations
    WHERE problem IS NOT NULL
$$;

-- An entry's business date is the day of its time by the ledger's own rules, and no grant starts expired.
CREATE OR REPLACE FUNCTION ledger.check_dates_match_times(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT user_id, id, CASE
        WHEN business_date IS DISTINCT FROM posted_on THEN
            format('%s #%s is dated %s, but its time falls on %s.',
                   name, id, ledger.show(business_date), ledger.show(posted_on))
        ELSE
            format('Grant #%s expires on %s, before it was made on %s.',
                   id, ledger.show(expiration_date), ledger.show(business_date))
    END
    FROM (
        -- Not ledger.local_time, which cannot be inlined around a subquery.
        SELECT *, (created_at AT TIME ZONE ledger.offset_at(
            created_at, (SELECT (zone_rules).starts FROM settings), (SELECT (zone_rules).offsets FROM settings)
        ))::date AS posted_on
        FROM ledger.entries_to_check(p_after)
    ) entries
    WHERE business_date IS DISTINCT FROM posted_on OR expiration_date < business_date
$$;
