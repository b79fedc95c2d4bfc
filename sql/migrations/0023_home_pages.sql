-- The set-up checklist reads its steps from the ledger. Only a default that an admin chose to keep
-- leaves no trace there.
ALTER TABLE office.programme
    ADD zone_and_currency_confirmed boolean NOT NULL DEFAULT false,
    ADD expiry_confirmed boolean NOT NULL DEFAULT false,
    ADD shows_checklist boolean NOT NULL DEFAULT true;

-- A ledger that is in use is already set up.
DO $$
BEGIN
    IF EXISTS (SELECT 1 FROM ledger.member) THEN
        UPDATE office.programme SET shows_checklist = false;
    END IF;
END $$;

-- Their home page lists the decisions and the ends of jobs that came after this.
ALTER TABLE office.staff ADD updates_read_through timestamptz;
