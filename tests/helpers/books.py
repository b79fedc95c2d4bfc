"""A ledger to write test histories in, with a clock that the test moves."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from webapp.database.connection import opened_on_cluster
from webapp.ledger import balances, operations, settings
from webapp.ledger.checks.catalogue import checks_for, find_violations
from webapp.reports.periods import Period
from webapp.reports.profit_and_loss import profit_and_loss

ACTOR = "test"

# The product has no way to set its clock. Tests replace the function in their own database.
CLOCK_FUNCTION = """
    CREATE OR REPLACE FUNCTION ledger.clock() RETURNS timestamptz LANGUAGE plpgsql VOLATILE AS $$
    BEGIN
        RETURN coalesce((SELECT moment FROM public.test_clock), clock_timestamp());
    END $$;
"""
SETTABLE_CLOCK = f"""
    CREATE TABLE public.test_clock (moment timestamptz);
    INSERT INTO public.test_clock VALUES (NULL);
    {CLOCK_FUNCTION}
"""


def day(value):
    return date.fromisoformat(value) if isinstance(value, str) else value


class Books:
    """The ledger's operations for one default member, with dates as ISO strings."""

    def __init__(self, connection, member="M1"):
        self.connection = connection
        self.member = member

    def of(self, member):
        return Books(self.connection, member)

    def on(self, moment):
        """Stop the clock at a time, in the ledger's zone if it names none. A bare date is noon."""
        if isinstance(moment, str):
            moment = datetime.fromisoformat(moment if len(moment) > 10 else f"{moment}T12:00")
        if moment.tzinfo is None:
            zone = ZoneInfo(settings.read_settings(self.connection).time_zone)
            moment = moment.replace(tzinfo=zone)
        self.connection.execute("UPDATE public.test_clock SET moment = %s", [moment])
        return self

    def grant(self, points, expires_on=None, **options):
        options = {"actor": ACTOR, "expires_on": day(expires_on)} | options
        return operations.grant(self.connection, self.member, points, **options)

    def spend(self, points, **options):
        return operations.spend(self.connection, self.member, points, **{"actor": ACTOR} | options)

    def cancel(self, spend, points=None, **options):
        options = {"actor": ACTOR, "reason": "Order returned", "points": points} | options
        return operations.cancel(self.connection, self.member, spend.id, **options)

    def revoke(self, grant, points=None, **options):
        options = {"actor": ACTOR, "reason": "Granted by mistake", "points": points} | options
        return operations.revoke(self.connection, self.member, grant.id, **options)

    def extend(self, grant, expires_on, **options):
        options = {"actor": ACTOR, "reason": "Goodwill"} | options
        return operations.extend(self.connection, self.member, grant.id, day(expires_on), **options)

    def shorten(self, grant, expires_on, **options):
        return self._correct(operations.shorten, grant.id, day(expires_on), **options)

    def restore(self, grant, expires_on, **options):
        return self._correct(operations.restore, grant.id, day(expires_on), **options)

    def extend_all(self, expires_on, **options):
        return self._correct(operations.extend_all, day(expires_on), **options)

    def undo(self, entry, **options):
        return self._correct(operations.undo, entry.id, **options)

    def merge(self, into, **options):
        return self._correct(operations.merge, into.member, **options)

    def freeze(self, **options):
        return self._correct(operations.freeze, **options)

    def unfreeze(self, **options):
        return self._correct(operations.unfreeze, **options)

    def _correct(self, operation, *arguments, **options):
        options = {"actor": ACTOR, "reason": "Posted by mistake"} | options
        return operation(self.connection, self.member, *arguments, **options)

    def shortfall(self, grant):
        query = "SELECT ledger.shortfall_of(%s, %s)"
        return self.connection.execute(query, [self.member, grant.id]).fetchone()[0]

    def name(self, name, email=None):
        self.connection.execute(
            "UPDATE ledger.member SET name = %s, email = %s WHERE user_id = %s",
            [name, email, self.member],
        )

    def balance(self, as_of=None):
        if as_of is None:
            return balances.live_balance(self.connection, self.member)
        return balances.holding_of(self.connection, self.member, day(as_of)).points

    def buckets(self, as_of=None):
        holding = balances.holding_of(self.connection, self.member, day(as_of))
        return {bucket.expires_on.isoformat(): bucket.points for bucket in holding.buckets}

    def report(self, first, last):
        """The P&L's figures by name."""
        report = profit_and_loss(self.connection, Period(day(first), day(last)))
        return {
            "opening": report.total.opening,
            **vars(report.total.movements),
            "closing": report.closing,
            "difference": report.difference,
        }

    def violations(self, after=None):
        """What the checks find, by check name. Empty when the books are sound."""
        findings = {
            check.name: find_violations(self.connection, check, after)
            for check in checks_for(after)
        }
        return {name: found.sample for name, found in findings.items() if found.violations}

    def row_counts(self):
        tables = ("member", "deposit", "withdraw", "deposit_withdraw")
        return {
            table: self.connection.execute(f"SELECT count(*) FROM ledger.{table}").fetchone()[0]
            for table in tables
        }

    def tamper(self, statement, params=None):
        """Run SQL as a superuser who has switched the guards off."""
        with self.connection.transaction():
            if opened_on_cluster(self.connection):
                self.connection.execute("SET LOCAL citus.propagate_set_commands = local")
            self.connection.execute("SET LOCAL session_replication_role = replica")
            self.connection.execute(statement, params)
