-- What the app's role and a reporting role may do. The migration runner applies this file after
-- sql/functions/, since replacing a function undoes what is set on it here.

-- The app reads every table. This is what else it may do, and what a reporting role may.
-- A table that is missing here can only be read, and only by the app.
CREATE OR REPLACE FUNCTION office.table_rights() RETURNS TABLE (name text, app text, reports text)
LANGUAGE sql IMMUTABLE AS $$
    VALUES
        ('ledger.deposit',           NULL, 'SELECT'),
        ('ledger.withdraw',          NULL, 'SELECT'),
        ('ledger.deposit_withdraw',  NULL, 'SELECT'),
        ('ledger.all_deposit',       NULL, 'SELECT'),
        ('ledger.all_deposit_withdraw', NULL, 'SELECT'),
        ('ledger.grants_with_cohort', NULL, 'SELECT'),
        ('ledger.allocations_with_cohort', NULL, 'SELECT'),
        ('ledger.movement_changes',  NULL, 'SELECT'),
        ('ledger.holding_changes',   NULL, 'SELECT'),
        ('ledger.allocation_expiries', NULL, 'SELECT'),
        ('ledger.allocation_movements', NULL, 'SELECT'),
        ('ledger.totals_watermark',  NULL, 'SELECT'),
        ('ledger.daily_movement',    NULL, 'SELECT'),
        ('ledger.daily_cohort',      NULL, 'SELECT'),
        ('ledger.daily_holding',     NULL, 'SELECT'),
        ('ledger.month_snapshot',    NULL, 'SELECT'),
        ('ledger.valuation',         'INSERT', 'SELECT'),
        ('ledger.month_close',       'INSERT', 'SELECT'),
        ('ledger.settings',
            'UPDATE (time_zone, currency, default_expiry_months, closed_through, archived_through)', 'SELECT'),
        -- No names or addresses for reports: erasing them here would not reach a BI tool's copies.
        ('ledger.member',            'UPDATE (name, email, phone, reading)',
            'SELECT (user_id, balance, next_expiry, last_entry_at, last_withdraw_at, is_frozen, merged_into, relatives)'),

        ('office.migration',         NULL, NULL),
        ('office.functions_applied', NULL, NULL),
        ('office.database_role',     NULL, NULL),
        ('office.audit_log',         NULL, NULL),
        ('office.programme',         'UPDATE', NULL),
        ('office.accounting',        'UPDATE', NULL),
        ('office.staff',             'INSERT, UPDATE', NULL),
        ('office.two_step_role',     'INSERT, DELETE', NULL),
        ('office.login',             'INSERT, UPDATE, DELETE', NULL),
        ('office.password_link',     'INSERT, UPDATE, DELETE', NULL),
        ('office.failed_attempt',    'INSERT, UPDATE, DELETE', NULL),
        ('office.form_draft',        'INSERT, UPDATE, DELETE', NULL),
        ('office.api_token',         'INSERT, UPDATE (last_used_at, revoked_at, daily_cap)', NULL),
        ('office.daily_points',      'INSERT, UPDATE', NULL),
        ('office.correction',        'INSERT, UPDATE', NULL),
        ('office.member_note',       'INSERT, UPDATE (text)', NULL),
        ('office.bulk_job',          'INSERT, UPDATE, DELETE', NULL),
        ('office.bulk_item',         'INSERT, UPDATE', NULL),
        ('office.check_run',         'INSERT, UPDATE', NULL),
        ('office.check_result',      'INSERT, UPDATE', NULL),
        ('office.close_run',         'INSERT, UPDATE', NULL),
        ('office.import_run',        'INSERT, UPDATE', NULL),
        ('office.import_file',       'INSERT, UPDATE (name, sheet)', NULL),
        ('office.imported_row',      'INSERT, UPDATE (user_id, named_id, posted_to), DELETE', NULL),
        ('office.import_answers',    'INSERT, UPDATE, DELETE', NULL),
        ('office.import_request',    'INSERT, UPDATE', NULL),
        ('office.upload',            'INSERT, UPDATE, DELETE', NULL),
        ('office.upload_file',       'INSERT, UPDATE, DELETE', NULL),
        ('office.upload_chunk',      'INSERT, DELETE', NULL)
$$;

-- Citus passes a right to a view on to the workers only if the statement names the view.
CREATE OR REPLACE FUNCTION office.ledger_views() RETURNS text LANGUAGE sql STABLE AS $$
    SELECT string_agg(format('ledger.%I', viewname), ', ') FROM pg_views WHERE schemaname = 'ledger'
$$;

CREATE OR REPLACE FUNCTION office.revoke_access(p_role name) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    objects text;
BEGIN
    EXECUTE format('REVOKE ALL ON %s FROM %I', office.ledger_views(), p_role);
    FOREACH objects IN ARRAY
        ARRAY['ALL TABLES IN SCHEMA', 'ALL SEQUENCES IN SCHEMA', 'ALL ROUTINES IN SCHEMA', 'SCHEMA']
    LOOP
        EXECUTE format('REVOKE ALL ON %s ledger, office FROM %I', objects, p_role);
    END LOOP;
END $$;

-- Leaves the role with exactly the rights of its kind, whatever it had.
CREATE OR REPLACE FUNCTION office.grant_access(p_role name, p_access text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    target text;
    rights text;
BEGIN
    PERFORM office.revoke_access(p_role);
    EXECUTE format('GRANT USAGE ON SCHEMA ledger TO %I', p_role);
    IF p_access = 'app' THEN
        EXECUTE format('GRANT USAGE ON SCHEMA office TO %I', p_role);
        EXECUTE format('GRANT SELECT ON ALL TABLES IN SCHEMA ledger, office TO %I', p_role);
        EXECUTE format('GRANT SELECT ON %s TO %I', office.ledger_views(), p_role);
        EXECUTE format('GRANT SELECT ON ALL SEQUENCES IN SCHEMA ledger, office TO %I', p_role);
        FOR target IN
            SELECT oid::regprocedure FROM pg_proc
            WHERE oid IN (SELECT office.entry_points()) AND prorettype <> 'trigger'::regtype
        LOOP
            EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %I', target, p_role);
        END LOOP;
    END IF;
    FOR target, rights IN
        SELECT t.name, CASE p_access WHEN 'app' THEN t.app ELSE t.reports END FROM office.table_rights() t
    LOOP
        CONTINUE WHEN rights IS NULL;
        EXECUTE format('GRANT %s ON %s TO %I', rights, target, p_role);
    END LOOP;
END $$;

DO $$
DECLARE
    entry_point regprocedure;
BEGIN
    FOR entry_point IN SELECT office.entry_points() LOOP
        EXECUTE format(
            'ALTER FUNCTION %s SECURITY DEFINER SET search_path = pg_catalog, pg_temp', entry_point
        );
        EXECUTE format('REVOKE ALL ON FUNCTION %s FROM PUBLIC', entry_point);
    END LOOP;
    DELETE FROM office.database_role WHERE name NOT IN (SELECT rolname FROM pg_roles);
    PERFORM office.grant_access(name, access) FROM office.database_role;
END $$;
