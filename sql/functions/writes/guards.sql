-- Triggers that keep entries immutable and remainders right, whoever is connected.

CREATE OR REPLACE FUNCTION ledger.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger.refuse(
        'ledger_immutable', '%s is refused on ledger.%s: posted facts never change. %s',
        TG_OP, TG_TABLE_NAME, 'Post a cancellation or a revocation instead.'
    );
END $$;

-- Statement triggers with a column list, so that they cost nothing when a cache is updated.
CREATE OR REPLACE TRIGGER facts_never_change
BEFORE DELETE OR TRUNCATE OR UPDATE OF
    id, amount, created_at, business_date, expiration_date, kind, category, caused_by_id, origin_id,
    user_id, reference, actor, reason, note, sent_by_id, other_user_id, issued_on
ON ledger.deposit FOR EACH STATEMENT EXECUTE FUNCTION ledger.refuse_change();

CREATE OR REPLACE TRIGGER facts_never_change
BEFORE DELETE OR TRUNCATE OR UPDATE OF
    id, amount, created_at, business_date, kind, reverses_id, deposit_id, shortfall, caused_by_id,
    grace_days, user_id, reference, actor, reason, note, undoes_id, part_of_id, sent_by_id, other_user_id
ON ledger.withdraw FOR EACH STATEMENT EXECUTE FUNCTION ledger.refuse_change();

CREATE OR REPLACE TRIGGER facts_never_change BEFORE DELETE OR TRUNCATE OR UPDATE
ON ledger.deposit_withdraw FOR EACH STATEMENT EXECUTE FUNCTION ledger.refuse_change();

CREATE OR REPLACE TRIGGER facts_never_change BEFORE DELETE OR TRUNCATE OR UPDATE OF user_id
ON ledger.member FOR EACH STATEMENT EXECUTE FUNCTION ledger.refuse_change();

CREATE OR REPLACE TRIGGER facts_never_change BEFORE DELETE OR TRUNCATE
ON ledger.settings FOR EACH STATEMENT EXECUTE FUNCTION ledger.refuse_change();

-- The stamp goes on once, and only on a spend that is wholly reversed.
CREATE OR REPLACE FUNCTION ledger.guard_stamp() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF OLD.cancelled_at IS NOT NULL OR NEW.cancelled_at IS NULL OR OLD.amount IS DISTINCT FROM (
        SELECT -sum(w.amount) FROM ledger.withdraw w
        WHERE w.user_id = OLD.user_id AND w.reverses_id = OLD.id
    ) THEN
        PERFORM ledger.refuse(
            'ledger_immutable', 'A spend is stamped as cancelled once, when nothing of it is left.'
        );
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER stamp_once BEFORE UPDATE ON ledger.withdraw
FOR EACH ROW EXECUTE FUNCTION ledger.guard_stamp();

-- Allocations move their grant's remainder, which has to stay between 0 and the grant's amount.
-- Once a statement, not once a row: each update of a grant within one transaction slows the next.
CREATE OR REPLACE FUNCTION ledger.apply_allocations() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    drawn record;
BEGIN
    -- One sound allocation is the usual case. Skipping the grouping takes 5% off a whole spend.
    SELECT * INTO drawn FROM new_allocations WHERE NOT EXISTS (SELECT FROM new_allocations OFFSET 1);
    IF FOUND THEN
        UPDATE ledger.deposit d SET remaining = d.remaining - drawn.amount
        WHERE (d.user_id, d.expiration_date, d.id) = (drawn.user_id, drawn.expiration_date, drawn.deposit_id)
            AND d.remaining - drawn.amount BETWEEN 0 AND d.amount;
        IF FOUND THEN
            RETURN NULL;
        END IF;
    END IF;
    FOR drawn IN
        SELECT a.user_id, a.expiration_date, a.deposit_id, sum(a.amount)::bigint AS amount
        FROM new_allocations a GROUP BY 1, 2, 3
    LOOP
        UPDATE ledger.deposit d SET remaining = d.remaining - drawn.amount
        WHERE (d.user_id, d.expiration_date, d.id) = (drawn.user_id, drawn.expiration_date, drawn.deposit_id)
            AND d.remaining - drawn.amount BETWEEN 0 AND d.amount;
        IF NOT FOUND THEN
            PERFORM ledger.refuse(
                'grant_overdrawn', 'An allocation of %s points would %s grant #%s.',
                ledger.show(drawn.amount), CASE WHEN drawn.amount < 0 THEN 'over-fill' ELSE 'over-draw' END,
                drawn.deposit_id::text
            );
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER keep_remainder AFTER INSERT ON ledger.deposit_withdraw
REFERENCING NEW TABLE AS new_allocations
FOR EACH STATEMENT EXECUTE FUNCTION ledger.apply_allocations();

-- Otherwise a remainder can only be set to its true value: a false one would let a grant be over-drawn.
CREATE OR REPLACE FUNCTION ledger.guard_remainder() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.remaining <> NEW.amount - (
        SELECT coalesce(sum(a.amount), 0) FROM ledger.deposit_withdraw a
        WHERE (a.user_id, a.expiration_date, a.deposit_id) = (NEW.user_id, NEW.expiration_date, NEW.id)
    ) THEN
        PERFORM ledger.refuse(
            'ledger_immutable', 'The remainder of grant #%s must be its amount less its allocations.',
            NEW.id::text
        );
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER remainder_stays_true AFTER UPDATE OF remaining ON ledger.deposit
FOR EACH ROW WHEN (pg_trigger_depth() = 0) EXECUTE FUNCTION ledger.guard_remainder();

CREATE OR REPLACE TRIGGER remainder_starts_true AFTER INSERT ON ledger.deposit
FOR EACH ROW WHEN (NEW.remaining <> NEW.amount) EXECUTE FUNCTION ledger.guard_remainder();

-- Another zone comes with its rules. Another name for the same zone changes nothing else.
CREATE OR REPLACE FUNCTION ledger.take_zone_rules() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.time_zone := ledger.server_zone_name(NEW.time_zone);
    IF ledger.current_zone_name(NEW.time_zone) <> ledger.current_zone_name(OLD.time_zone) THEN
        NEW.zone_rules := ledger.server_rules(NEW.time_zone);
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER time_zone_brings_rules BEFORE UPDATE ON ledger.settings
FOR EACH ROW WHEN (NEW.time_zone <> OLD.time_zone) EXECUTE FUNCTION ledger.take_zone_rules();

-- Business dates are stored, so the zone and the rules that gave them cannot change.
CREATE OR REPLACE FUNCTION ledger.guard_time_zone() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    -- The same zone, and a change that is all in the future.
    IF ledger.current_zone_name(NEW.time_zone) = ledger.current_zone_name(OLD.time_zone)
        AND NEW.zone_rules = ledger.switched_rules(OLD.zone_rules, ledger.clock(), NEW.zone_rules)
    THEN
        RETURN NEW;
    END IF;
    -- Waits for a first entry that is still in flight.
    LOCK TABLE ledger.member IN EXCLUSIVE MODE;
    IF EXISTS (SELECT 1 FROM ledger.all_deposit) THEN
        PERFORM ledger.refuse(
            'time_zone_fixed', 'The ledger has entries, so %s.',
            CASE WHEN NEW.time_zone = OLD.time_zone THEN 'its zone''s rules for the past cannot change'
                 ELSE 'its time zone stays ' || OLD.time_zone END
        );
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER time_zone_is_fixed BEFORE UPDATE OF time_zone, zone_rules ON ledger.settings
FOR EACH ROW WHEN ((OLD.zone_rules).starts IS NOT NULL) EXECUTE FUNCTION ledger.guard_time_zone();
