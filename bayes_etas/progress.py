"""Progress bars, on a terminal or in a notebook only."""

import contextlib
import time
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(description: str, total: int | None, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Give a function that takes the amount done so far."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (show and (console.is_terminal or console.is_jupyter)):
        yield lambda done: None
        return
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    if console.is_jupyter:
        yield from _notebook_bar(description, total)
        return
    with progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)


def _notebook_bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A plain HTML bar: rich's needs ipywidgets, which many notebooks lack."""
    from IPython.display import HTML, display

    def bar(done: int) -> HTML:
        if total is None:
            return HTML(f"{description} <progress></progress> {done}")
        return HTML(f'{description} <progress value="{done}" max="{total}"></progress> {done}/{total}')

    handle, shown = display(bar(0), display_id=True), time.monotonic()

    def update(done: int) -> None:
        nonlocal shown
        if time.monotonic() > shown + 0.2:
            handle.update(bar(done))
            shown = time.monotonic()

    try:
        yield update
    finally:
        handle.update(HTML(""))
