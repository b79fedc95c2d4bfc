-- The PostgreSQL roles that `pointbook db grant` has given access. sql/roles.sql says what each gets.
CREATE TABLE office.database_role (
    name name PRIMARY KEY,
    access text NOT NULL CHECK (access IN ('app', 'reports'))
);
