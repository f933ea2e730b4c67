"""Progress on standard error: bars on a terminal, plain lines in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Any

from parbem.cli.status import printable, say

_SECONDS_BETWEEN_LINES = 10.0  # so that a job's log shows life, and stays short
_SECONDS_WORTH_A_LINE = 0.5  # a quicker step is over before its line is read


class Display:
    """Shows nothing, as all ranks but the first do."""

    @contextmanager
    def task(self, name: str, total: int | None) -> Iterator[Callable[[int], None]]:
        yield lambda amount: None

    def note(self, sentence: str) -> None:
        pass

    def detail(self, text: str) -> None:
        """Show the state of the innermost task."""

    def close(self) -> None:
        pass


@dataclass
class _Task:
    name: str
    done: int = 0
    detail: str = ""


class Lines(Display):
    """A line as each task begins, and more only for one that takes long."""

    def __init__(self) -> None:
        self._tasks: list[_Task] = []
        self._began = self._last_line = monotonic()

    @contextmanager
    def task(self, name: str, total: int | None) -> Iterator[Callable[[int], None]]:
        task = _Task(name)

        def advance(amount: int) -> None:
            task.done += amount
            if total:
                self.detail(f"{task.done / total:.0%}")

        self.note(name)
        self._tasks.append(task)
        try:
            yield advance
        finally:
            self._tasks.pop()
        if task.detail and not total:
            self.note(f"{name}: {task.detail}")

    def note(self, sentence: str) -> None:
        self._last_line = monotonic()
        say(f"[{self._last_line - self._began:7.1f} s] {sentence}")

    def detail(self, text: str) -> None:
        if self._tasks:
            self._tasks[-1].detail = text
            if monotonic() > self._last_line + _SECONDS_BETWEEN_LINES:
                self.note(f"{self._tasks[-1].name}: {text}")


class Bars(Display):
    """A bar for each running task. Nothing is drawn between tasks, so results can be printed."""

    def __init__(self) -> None:
        self._bars: Any = None

    @contextmanager
    def task(self, name: str, total: int | None) -> Iterator[Callable[[int], None]]:
        bars = self._bars = self._bars or _rich_bars()
        began, bar = monotonic(), bars.add_task(printable(name), total=total or None, detail="")
        bars.start()
        try:
            yield lambda amount: bars.advance(bar, amount)
        finally:
            detail = bars.tasks[-1].fields["detail"]
            bars.remove_task(bar)
            if not bars.tasks:
                self.close()
        if (seconds := monotonic() - began) > _SECONDS_WORTH_A_LINE:
            self.note(f"{name}: {detail}{', ' * bool(detail)}{seconds:.1f} s")

    def note(self, sentence: str) -> None:
        if self._bars:
            self._bars.console.out(f"parbem: {printable(sentence)}", highlight=False)
        else:
            say(sentence)

    def detail(self, text: str) -> None:
        if self._bars:
            self._bars.update(self._bars.task_ids[-1], detail=text)

    def close(self) -> None:
        bars, self._bars = self._bars, None
        if bars:
            bars.stop()


def _rich_bars() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description:<18}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[detail]}", markup=False),
        console=Console(stderr=True, force_terminal=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=5,
    )
