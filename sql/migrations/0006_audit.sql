-- Who did what. Each row is written in the transaction of the act, and a trigger keeps it unchanged.
-- It holds no member's name or address, so that erasing those leaves nothing behind here.
CREATE TABLE office.audit_log (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at timestamptz NOT NULL,
    business_date date NOT NULL,
    actor text NOT NULL,
    action text NOT NULL,
    detail text NOT NULL,
    user_id text COLLATE "C",
    correction_id bigint,
    points bigint
);

-- The log's filters.
CREATE INDEX audit_log_actor ON office.audit_log (actor, id);
CREATE INDEX audit_log_action ON office.audit_log (action, id);
CREATE INDEX audit_log_date ON office.audit_log (business_date);
CREATE INDEX audit_log_member ON office.audit_log (user_id, id) WHERE user_id IS NOT NULL;
