"""The names of earlier releases that have since moved. Each still imports, as the same object."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# Under `webapp`: a package with all that is in it, a module, or `module:name`.
# The left is as a release had it, and the right as it is now.
MOVED = {
    "api.addresses": "api.routing",
    "api.answers": "api.responses",
    "api.answers:Source": "api.responses:ReportSource",
    "api.calls": "api.endpoints",
    "api.calls:Calls": "api.endpoints:EndpointGroup",
    "api.cursors": "api.pagination",
    "api.describing": "api.openapi_operations",
    "audit": "database.audit",
    "backups": "ops.backups",
    "backups.archive": "ops.backups.file_format",
    "backups.restoring": "ops.backups.restore",
    "backups.saving": "ops.backups.backup",
    "checks": "ledger.checks",
    "checks.runs:RUN_LOCK": "database.advisory_locks:CHECK_RUN",
    "checks.webhook:Webhook": "config:Webhook",
    "checks.webhook:configured_webhook": "config:configured_webhook",
    "cli.demo:demo": "cli.demo.command:demo",
    "cli.reading": "cli.reports",
    "cli.shell": "cli.common",
    "closing": "reports.closing",
    "config:is_private_channel": "config:is_secure_url",
    "corrections": "support.corrections",
    "corrections.programme": "ledger.programme",
    "corrections.records:unapproved_points_today": "auth.four_eyes:unapproved_points_today",
    "database.embedded.address": "database.embedded.socket_path",
    "database.embedded.keeper": "database.embedded.watchdog",
    "database.embedded.keeper:watching": "database.embedded.shared_server:with_watchdog",
    "database.embedded.locks": "database.embedded.file_locks",
    "database.embedded.sharing": "database.embedded.shared_server",
    "database.locks": "database.table_locks",
    "database.paging": "database.pagination",
    "database.statements": "database.sql_scripts",
    "database.timeouts:CROWDED_FOR_SECONDS": "database.timeouts:FAIL_FAST_FOR_SECONDS",
    "database.timeouts:CROWDED_LOCK_SECONDS": "database.timeouts:FAIL_FAST_LOCK_SECONDS",
    "database.timeouts:SEATED_LOCK_SECONDS": "database.timeouts:LONG_LOCK_SECONDS",
    "database.timeouts:SEATS": "database.timeouts:MAX_LONG_WAITERS",
    "database.timeouts:WaitingRoom": "database.timeouts:LockWaitLimiter",
    "demo": "cli.demo",
    "demo.finance_office": "cli.demo.finance",
    "demo.preparation": "cli.demo.setup",
    "demo.support_desk": "cli.demo.corrections",
    "forecast": "reports.forecast",
    "importing.reading": "importing.row_reader",
    "importing.staging:Source": "importing.staging:RowSource",
    "importing.tables": "importing.table_reader",
    "importing.uploads.records:TASK_LOCK": "database.advisory_locks:UPLOAD_TASK",
    "ledger.details:erase_details": "ops.erasure:erase_details",
    "ledger.viewpoint": "ledger.member_as_of",
    "ledger.viewpoint:Viewpoint": "ledger.member_as_of:MemberAsOf",
    "ledger.withdraws:Source": "ledger.withdraws:AllocatedGrant",
    "money": "reports.money",
    "monitoring": "ops.monitoring",
    "monitoring.visits": "ops.monitoring.middleware",
    "monitoring.visits:Observed": "ops.monitoring.middleware:MonitoringMiddleware",
    "monitoring.visits:Visit": "ops.monitoring.middleware:RequestRecord",
    "monitoring.visits:note_source": "ops.monitoring.middleware:record_read_origin",
    "partitioning": "ops.partitioning",
    "partitioning.filling": "ops.partitioning.copying",
    "partitioning.parents": "ops.partitioning.parent_tables",
    "partitioning.spans": "ops.partitioning.date_ranges",
    "partitioning.spans:Every": "ops.partitioning.date_ranges:PartitionInterval",
    "partitioning.spans:Span": "ops.partitioning.date_ranges:DateRange",
    "partitioning.spans:spans_between": "ops.partitioning.date_ranges:ranges_between",
    "replica": "database.replica",
    "replica.link": "database.replica.connection",
    "replica.link:link_to": "database.replica.connection:connect_to_replica",
    "replica.positions": "database.replica.wal_positions",
    "replica.routing:Needs": "database.replica.routing:ReadPolicy",
    "replica.source": "database.replica.origin",
    "replica.source:Source": "database.replica.origin:ReadOrigin",
    "replica.source:UnusableError": "database.replica.origin:ReplicaUnusableError",
    "scheduling": "ops.scheduling",
    "scheduling.loop": "ops.scheduling.scheduler",
    "scheduling.timetable": "ops.scheduling.due_checks",
    "scheduling.timetable:nightly_hour": "config:nightly_hour",
    "serving": "cli.serving",
    "serving:worker_count": "config:worker_count",
    "sharding": "ops.sharding",
    "staff": "auth.staff",
    "staff.accounts:lock_roster": "auth.staff.accounts:lock_staff_accounts",
    "staff.clients:new_mark": "auth.staff.clients:new_device_cookie",
    "staff.identities": "auth.staff.sso_identities",
    "staff.keys": "auth.staff.crypto",
    "staff.links": "auth.staff.password_links",
    "staff.signing_in": "auth.staff.authentication",
    "staff.signing_in:Admission": "auth.staff.authentication:SignInResult",
    "staff.signing_in:Gate": "auth.staff.authentication:Authenticator",
    "staff.throttle": "auth.staff.rate_limits",
    "staff.throttle:admit": "auth.staff.rate_limits:enforce",
    "staff.throttle:forgive": "auth.staff.rate_limits:clear_failures",
    "staff.two_step": "auth.staff.two_factor",
    "staff.two_step:app_address": "auth.staff.two_factor:provisioning_uri",
    "statements": "support.statements",
    "statements.sentences:Narrator": "support.statements.sentences:SentenceWriter",
    "tokens": "auth.tokens",
    "tokens.corrections": "support.corrections.by_token",
    "tokens.register": "auth.tokens.store",
    "totals": "ledger",
    "totals.upkeep": "ledger.totals",
    "transfer": "importing.dumps",
    "transfer.dumps": "importing.dumps.files",
    "web.auth.two_step": "web.auth.two_factor",
    "web.corrections.approvals": "web.approvals.views",
    "web.corrections.drafting": "web.corrections.form_views",
    "web.current_login:gate": "web.current_login:authenticator",
    "web.current_login:mark_browser": "web.current_login:set_device_cookie",
    "web.finance.source": "web.finance.replica",
    "web.members.bars": "web.members.timeline_layout",
    "web.members.subject": "web.members.context",
    "web.members.subject:Subject": "web.members.context:MemberContext",
    "web.protection": "web.security",
    "web.protection:has_secret_address": "web.security:has_secret_url",
    "wording": "formatting",
}


def install() -> None:
    # First, or a module in a moved package would be loaded a second time under its old name.
    sys.meta_path.insert(0, _Finder())


def _present_name(module: str) -> str:
    parent, dot, leaf = module.rpartition(".")
    return MOVED.get(module) or (f"{_present_name(parent)}.{leaf}" if dot else module)


class _Finder:
    def __init__(self) -> None:
        self._modules: dict[str, str] = {}
        self._attributes: dict[str, dict[str, str]] = {}
        for old, new in MOVED.items():
            module, _, name = old.partition(":")
            if name:
                self._attributes.setdefault(_present_name(module), {})[name] = new
            elif "." in module:
                # `from old_package import module` asks for it under the package's present name.
                parent, _, leaf = module.rpartition(".")
                self._modules[f"{_present_name(parent)}.{leaf}"] = new

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = fullname.partition(".")
        if package != "webapp":
            return None
        if (present := self._modules.get(module) or _present_name(module)) != module:
            return ModuleSpec(fullname, _Alias(f"webapp.{present}"))
        if module in self._attributes and (spec := PathFinder.find_spec(fullname, path)):
            spec.loader = _WithOldAttributes(fullname, str(spec.origin), self._attributes[module])
            return spec
        return None


class _Alias(Loader):
    def __init__(self, present_name: str) -> None:
        self._present_name = present_name

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._present_name)


class _WithOldAttributes(SourceFileLoader):
    def __init__(self, fullname: str, path: str, moved: dict[str, str]) -> None:
        super().__init__(fullname, path)
        self._moved = moved

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = self._find

    def _find(self, name: str) -> object:
        if name not in self._moved:
            raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
        home, _, present = self._moved[name].partition(":")
        return getattr(import_module(f"webapp.{home}"), present)
