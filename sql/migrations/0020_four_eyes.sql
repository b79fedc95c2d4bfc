ALTER TYPE office.role ADD VALUE 'lead' AFTER 'support';

-- The points that a person or a token may move in a day with no second person. NULL: any number.
ALTER TABLE office.staff ADD daily_cap bigint CHECK (daily_cap >= 0);
ALTER TABLE office.api_token ADD daily_cap bigint CHECK (daily_cap >= 0);

-- The points that were moved on a day with no second person. A row's lock makes concurrent acts
-- take turns, so that they cannot pass a limit together.
CREATE TABLE office.daily_points (
    -- An actor, or 'bulk' for everyone's page imports and bulk jobs.
    counter text NOT NULL,
    business_date date NOT NULL,
    points numeric NOT NULL,
    PRIMARY KEY (counter, business_date)
);

-- It gains an argument.
DROP FUNCTION IF EXISTS office.token_actor(bytea, text);
