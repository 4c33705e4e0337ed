"""A break on the road. The code calls it a rest, since ``break`` is a word of Python's."""

from dataclasses import dataclass

from cmr_cli.model.calendar_model_hours import Weekly


@dataclass(frozen=True, slots=True)
class Rest:
    """So many minutes within a window, in each shift that holds the whole window."""

    minutes: float
    window: Weekly

    def __str__(self) -> str:
        return f"{self.minutes:g} min in {self.window}" if self.minutes else "none"


NO_REST = Rest(0.0, Weekly(()))  # As good as none, but it overrides the instance's.
