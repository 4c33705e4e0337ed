"""The search on large instances, and on the regional example. About 4 minutes."""

import tempfile

from benchmarks.common import ROOT, cmr, generated, report, report_machine


def main() -> None:
    report_machine()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        cases = [
            (f"{size:,} customers", generated(folder, size), limit)
            for size, limit in ((100, 10), (1000, 60), (10_000, 30))
        ]
        for name, path, limit in [*cases, ("regional-200", ROOT / "instances" / "regional-200.txt", None)]:
            dynamic = cmr("solve", path, "--json").json["summary"]
            run = cmr("solve", path, "--json", "--method", "search", *(("--time-limit", limit) if limit else ()))
            search, moves = run.json["summary"], run.json["details"]["iterations"]
            rows.append(
                [
                    *(name, f"{dynamic['gap']:.2%}", f"{dynamic['seconds']:.2f}", f"{search['gap']:.2%}"),
                    *(limit or "default", f"{search['seconds']:.1f}", f"{moves:,}", f"{run.megabytes:.0f}"),
                ]
            )
    report("Scale", ["instance", "dynamic gap", "seconds", "search gap", "limit", "seconds", "moves", "MB"], rows)


if __name__ == "__main__":
    main()
