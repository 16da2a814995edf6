"""Progress, in forms that also suit a log file."""

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, ProgressColumn, TextColumn, TimeElapsedColumn

_FIRST_SILENCE, _LONGEST_SILENCE = 3.0, 300  # seconds


class Bar(Progress):
    """One task on stderr. A log gets a line at each tenth of the work, and at any step after a long silence."""

    def __init__(self, *columns: str | ProgressColumn) -> None:
        super().__init__(BarColumn(), MofNCompleteColumn(), *columns, console=Console(stderr=True))
        self._logged_tenth, self._logged_at = -1, 0.0

    def show(self, done: int, total: int, trials: int = 0) -> None:
        if not self.tasks:
            self.add_task("", total=total, trials=trials)
            self.start()
        self.update(self.task_ids[0], completed=done, total=total, trials=trials)
        if self.console.is_terminal or done == total:  # `stop` prints the last line
            return
        tenth, now = 10 * done // total, self.get_time()
        if tenth > self._logged_tenth or now - self._logged_at > _LONGEST_SILENCE:
            self._logged_tenth, self._logged_at = tenth, now
            self.console.print(self.get_renderable())

    @property
    def done(self) -> int:
        return int(self.tasks[0].completed) if self.tasks else 0

    def close(self) -> None:
        if self.tasks:
            self.stop()


class Iterations:
    """A run's iterations. A short run shows nothing. A log gets a line each time that the run's time has doubled."""

    def __init__(self, most: int) -> None:
        text = TextColumn("iteration {task.completed:,} of at most {task.total:,}")
        self._display = Progress(text, TimeElapsedColumn(), console=Console(stderr=True), transient=True)
        self._task, self._due = self._display.add_task("", total=most), _FIRST_SILENCE

    def count(self, _: object) -> None:
        self._display.advance(self._task)
        if (elapsed := self._display.tasks[0].elapsed or 0.0) < self._due:
            return
        self._due = elapsed + min(elapsed, _LONGEST_SILENCE)
        if self._display.console.is_terminal:
            self._display.start()
        else:
            self._display.console.print(self._display.get_renderable())

    def close(self) -> None:
        if self._display.live.is_started:
            self._display.stop()


class Steps:
    """Work whose amount shows only on the way: at least `least` steps. Each further one moves the goal."""

    def __init__(self, unit: str, least: int, *, is_shown: bool) -> None:
        self._bar = Bar(unit, TimeElapsedColumn()) if is_shown else None
        self._least, self._done = least, -1
        self.advance()

    def advance(self) -> None:
        self._done += 1
        if self._bar is not None:
            self._bar.show(self._done, max(self._least, self._done + 1))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.show(self._done, self._done)
            self._bar.close()
