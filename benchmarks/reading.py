"""Reading takes time in proportion to the file. About half a minute."""

import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.common import report, report_machine
from cmr_cli import read
from cmr_cli.io.files import write_text
from cmr_cli.io.generation import generate
from cmr_cli.io.instance_files import format_instance
from cmr_cli.io.plan_reading import read_plan
from cmr_cli.io.records import read_records
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import write_csv
from cmr_cli.io.tables.workbook_writing import write_workbook
from cmr_cli.settings.table import Recipe


def readers(folder: Path, size: int) -> dict[str, Callable[[], object]]:
    sites = [["id", "x", "y", "c_pm", "c_cm", "c_w", "t_pm", "t_cm", "failure"], ["depot", 0, 0]]
    sites += [
        [f"S{j}", j % 97 + 0.5, j % 89, 150, 600, 15, 7, 22, f"weibull(shape=3,scale={80 + j % 40})"]
        for j in range(size)
    ]
    write_text(folder / "instance.txt", format_instance(generate(Recipe(), 0, size)))
    write_csv(folder / "sites.csv", sites)
    write_workbook(folder / "sites.xlsx", {"Sites": sites})
    write_csv(folder / "plan.csv", [["technician", "customer", "start"], *([1, f"S{j}", j + 0.5] for j in range(size))])
    write_csv(folder / "records.csv", [["time", "event"], *([j + 1.5, j % 2] for j in range(size))])
    return {
        **{name: partial(read, folder / name) for name in ("instance.txt", "sites.csv", "sites.xlsx")},
        "plan.csv": partial(read_plan, folder / "plan.csv", Reading()),
        "records.csv": partial(read_records, folder / "records.csv", Reading()),
    }


def main() -> None:
    report_machine()
    seconds: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for size in (1000, 10_000):
            for name, reader in readers(Path(folder), size).items():
                seconds.setdefault(name, []).append(min(timeit.repeat(reader, number=1, repeat=3)))
    rows = [[name, f"{small:.3f}", f"{large:.3f}", f"{large / small:.1f}"] for name, (small, large) in seconds.items()]
    report("Seconds to read", ["file", "1,000 rows", "10,000 rows", "ratio"], rows)


if __name__ == "__main__":
    main()
