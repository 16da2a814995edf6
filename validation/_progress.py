"""A progress bar that also suits a log file."""

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, ProgressColumn

_LONGEST_SILENCE = 300  # seconds


class Bar(Progress):
    """One task on stderr. A log gets a line at each tenth of the work, and at any step after a long silence."""

    def __init__(self, *columns: str | ProgressColumn) -> None:
        super().__init__(BarColumn(), MofNCompleteColumn(), *columns, console=Console(stderr=True))
        self._logged_tenth, self._logged_at = -1, 0.0

    def show(self, done: int, total: int, trials: int = 0) -> None:
        if not self.tasks:
            self.add_task("", total=total, trials=trials)
            self.start()
        self.update(self.task_ids[0], completed=done, trials=trials)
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
