CREATE TYPE ledger.method AS ENUM ('at_expiry', 'proportional');

-- What points are worth. A NULL leaves that term as it was; of two rows with one date, the later wins.
CREATE TABLE ledger.valuation (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    effective_from date NOT NULL CHECK (effective_from BETWEEN '1900-01-01' AND '9999-12-31'),
    -- For grants made in the month of effective_from, and later.
    point_value numeric(15, 8) CHECK (point_value BETWEEN 0 AND 1000000),
    -- For all grants, from effective_from on.
    method ledger.method,
    expected_redemption numeric(7, 6) CHECK (expected_redemption > 0 AND expected_redemption <= 1),
    note text,
    actor text NOT NULL,
    created_at timestamptz NOT NULL,
    CONSTRAINT valuation_sets_something CHECK (point_value IS NOT NULL OR method IS NOT NULL),
    CONSTRAINT valuation_rate_fits_method CHECK (
        (method IS NOT DISTINCT FROM 'proportional') = (expected_redemption IS NOT NULL)
    )
);

-- How the general ledger is kept: its year, and the accounts that the journal posts to.
CREATE TABLE office.accounting (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    -- The month in which the fiscal year starts.
    year_starts integer NOT NULL DEFAULT 1 CHECK (year_starts BETWEEN 1 AND 12),
    liability_code text NOT NULL DEFAULT '2400',
    liability_name text NOT NULL DEFAULT 'Loyalty points liability',
    deferral_code text NOT NULL DEFAULT '4090',
    deferral_name text NOT NULL DEFAULT 'Sales deferred for points',
    redemption_code text NOT NULL DEFAULT '4100',
    redemption_name text NOT NULL DEFAULT 'Points redemption revenue',
    breakage_code text NOT NULL DEFAULT '4110',
    breakage_name text NOT NULL DEFAULT 'Points breakage revenue',
    xero_tax_rate text NOT NULL DEFAULT 'Tax Exempt'
);
INSERT INTO office.accounting DEFAULT VALUES;
