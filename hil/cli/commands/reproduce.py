from typing import Annotated

import typer

from hil.cli import options
from hil.cli.output import print_json, progress, stderr, stdout, table

PaperArgument = Annotated[
    str | None, typer.Argument(metavar="[PAPER]", help="Such as yin2012; by default all of them.")
]


def reproduce(
    paper: PaperArgument = None, out: options.OutOption = None, as_json: options.JsonOption = False
) -> None:
    """Rerun the papers' experiments, and set published beside measured."""
    from hil.papers import report, reproduction
    from hil.results.recording.folder import make_folder

    names = reproduction.paper_names() if paper is None else [paper]
    papers = [reproduction.load_paper(name) for name in names]
    folder = make_folder(out, paper or "papers")
    with progress(f"Reproducing {paper or 'the papers'}", 1.0) as show:
        results = reproduction.reproduce(papers, show)
    page = report.save(results, folder)
    rows = [row for result in results for row in result.rows]
    if as_json:
        print_json(reproduction.as_document(results))
    else:
        for result in results:
            stdout().print(f"\n{result.paper.name}: {result.title}", style="bold")
            stdout().print(table(report.HEADERS, map(report.figures, result.rows)))
            for row in result.rows:
                if not row.held:
                    stdout().print(f"{row.id}: {row.remark}", style="yellow")
        stdout().print(f"\n{report.tally(rows)}")
    stderr().print(f"Report: {page}", soft_wrap=True)
    raise typer.Exit(1 if any(row.unexplained for row in rows) else 0)
