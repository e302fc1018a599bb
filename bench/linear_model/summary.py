"""The means of a table of results, and its chart."""

import argparse
from collections import defaultdict
from pathlib import Path

from ..timing import geometric_mean, print_header, print_row

COLUMNS = ("set", "job", "alpha_max/", "nonzeros", "certified", "ours", "passes", "ratio", "peers")
Row = list[str]


def ratio(row: Row) -> float:
    return float(row[COLUMNS.index("ratio")].lstrip(">"))


def certified_ratio(row: Row) -> float:
    """The ratio at the default tol, or 0 if that run has no time."""
    certified, ours = row[COLUMNS.index("certified")], row[COLUMNS.index("ours")]
    return ratio(row) * float(ours) / float(certified) if certified[0].isdigit() else 0


def grouped(rows: list[Row]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups["variants" if "," in row[1] else row[1]].append(row)
    return groups


def print_means(rows: list[Row]) -> None:
    print_header("job", "cases", "mean, default tol", "least", "mean, tol swept", "least")
    groups = grouped(rows) | {"all": [row for row in rows if row[1] != "5-fold"]}
    for job, group in groups.items():
        certified, swept = ([*map(measure, group)] for measure in (certified_ratio, ratio))
        print_row(job, len(group), *mean_and_least(certified), *mean_and_least(swept))


def mean_and_least(ratios: list[float]) -> tuple[str, str]:
    if not ratios or min(ratios) <= 0:
        return "-", "-"
    return f"{geometric_mean(ratios):.1f}", f"{min(ratios):.1f}"


def draw(rows: list[Row], picture: Path) -> None:
    from matplotlib import pyplot

    groups = {job: group for job, group in grouped(rows).items() if job != "5-fold"}
    figure, axes = pyplot.subplots(figsize=(7, 2.8), layout="constrained")
    for place, group in enumerate(groups.values()):
        ratios = sorted(filter(None, map(certified_ratio, group)))
        heights = [place + 0.12 * (k % 5 - 2) for k in range(len(ratios))]
        axes.plot(ratios, heights, "o", color="C0", markersize=4, alpha=0.7)
        axes.plot(geometric_mean(ratios), place, "|", color="C3", markersize=26, markeredgewidth=2)
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xscale("log")
    ticks = [1, 2, 5, 10, 20]
    axes.set_xticks(ticks, [f"{tick}x" for tick in ticks])
    axes.set_yticks(range(len(groups)), list(groups))
    axes.invert_yaxis()
    axes.set_xlabel(
        "fastest peer's time over ours at the default tol: each case, and the geometric mean"
    )
    figure.savefig(picture, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.linear_model.summary")
    parser.add_argument("table", type=Path, help="a file with rows as the benchmark prints them")
    parser.add_argument("picture", type=Path, nargs="?")
    args = parser.parse_args()
    lines = args.table.read_text().splitlines()
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    rows = [row for row in cells if len(row) == len(COLUMNS) and row[2].isdigit()]
    print_means(rows)
    if args.picture:
        draw(rows, args.picture)


if __name__ == "__main__":
    main()
