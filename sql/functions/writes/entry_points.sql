-- The functions that run with the owner's rights, and so have to enforce every rule by themselves.
-- Any other runs with its caller's, and gives the caller nothing new. None of these may read a
-- temporary table, which its caller could have put triggers on.
--
-- sql/roles.sql lets the app call them. A cluster runs one whose first argument is p_user on that
-- member's node. Write each in PL/pgSQL: Citus parses a SQL body again on the nodes, and that fails
-- if it names an enum's value that the same upgrade adds.
CREATE OR REPLACE FUNCTION office.entry_points() RETURNS SETOF regproc LANGUAGE sql STABLE AS $$
    SELECT unnest(ARRAY[
        'ledger.grant_points', 'ledger.spend', 'ledger.cancel', 'ledger.revoke', 'ledger.extend',
        'ledger.shorten', 'ledger.restore', 'ledger.extend_all', 'ledger.undo',
        'ledger.merge', 'ledger.freeze_member', 'ledger.unfreeze_member',
        'ledger.add_member', 'ledger.post_batch',
        'ledger.rebuild_caches', 'ledger.recount_balance',
        'ledger.advance_totals', 'ledger.rebuild_totals',
        'ledger.follow_server_zone',
        'office.audit',
        -- A trigger, which locks a table that its caller may not.
        'ledger.guard_time_zone'
    ]::regproc[])
$$;
