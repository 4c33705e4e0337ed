"""Sizes above which input is refused at once. docs/formats.md lists them for users."""

from collections.abc import Sequence

from cmr_cli.errors import InputError

CUSTOMERS = 50_000
MATRIX_CUSTOMERS = 5_000
TECHNICIANS = 100_000
VISITS = 1_000_000
CONTRACT_YEARS = 50
MILP_VISITS = 600
ABSENCES = 100_000
SHIFTS = 1_000_000
FILE_BYTES = 200 * 1000 * 1000
MAGNITUDE = 1e15
YAML_BYTES = 1_000_000
YAML_DEPTH = 20
YAML_NODES = 100_000
SIMULATION_RUNS = 2_000_000
BENCHMARK_SIZES = 1_000
BENCHMARK_RUNS = 1_000_000
TRACED_OFFERS = 50_000  # Visits times technicians.
JOBS = 1024


def check_customers(count: int, where: str = "", matrix: bool = False, what: str = "customers") -> None:
    """Refuse an instance with no customers, or too many."""
    most = MATRIX_CUSTOMERS if matrix else CUSTOMERS
    if count < 1:
        raise InputError("there are no customers", where, "List the depot and at least one machine.")
    if count > most:
        kind, fix = (" with a travel matrix", "Use coordinates, or split") if matrix else ("", "Split")
        raise InputError(
            f"{count:,} {what} is over the limit of {most:,}{kind}", where, f"{fix} the sites into regions."
        )


def check_sites(rows: int, where: str) -> None:
    """Refuse a list of sites that is far too long. The exact limit needs the depots, which are known only later."""
    if rows > CUSTOMERS + 1000:
        raise InputError(f"this is over the limit of {CUSTOMERS:,} customers", where, "Split the sites into regions.")


def check_technicians(rows: int, where: str) -> None:
    if rows > TECHNICIANS:
        raise InputError(f"this is over the limit of {TECHNICIANS:,} technicians", where, "List fewer.")


def check_tasks(rows: int, where: str) -> None:
    if rows > CUSTOMERS:
        raise InputError(f"this is over the limit of {CUSTOMERS:,} tasks", where, "List only those that are open.")


def check_absences(rows: int, where: str) -> None:
    if rows > ABSENCES:
        raise InputError(f"this is over the limit of {ABSENCES:,} absences", where, "Export a shorter time.")


def check_contracts(days: float, periods: Sequence[float], where: str) -> None:
    """Refuse a horizon of so many days, before the due dates of contracts with these periods are listed."""
    if periods and days > 365.25 * CONTRACT_YEARS:
        cause = f"the horizon is over the limit of {CONTRACT_YEARS} years for contracts"
        raise InputError(cause, where, "Give a shorter --horizon.")
    if (count := sum(days / period for period in periods)) > VISITS:
        cause = f"the contracts ask for {count:,.0f} visits, which is over the limit of {VISITS:,}"
        raise InputError(cause, where, "Give a shorter --horizon, or split the sites into regions.")


def check_callouts(count: float, where: str) -> None:
    if not count <= VISITS:
        cause = f"this plan would have over {VISITS:,} call-outs"
        raise InputError(cause, where, "Check that the laws, the rates and the horizon are in the same unit of time.")
