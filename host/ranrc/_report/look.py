"""What the user can choose about a report's figures of convergence."""

from dataclasses import dataclass

MEASURES = {
    "error": "relative error of the worst node",
    "gap": "cost gap at the mean x",
    "disagreement": "relative disagreement",
}
AXES = {
    "broadcasts": "broadcasts, all nodes together",
    "messages": "messages, all nodes together",
    "bytes": "bytes, all nodes together",
    "time": "time (s)",
}
COLUMN_INCHES = {1: 3.5, 2: 7.16}  # as IEEE's journals have them


@dataclass(frozen=True)
class Look:
    measures: tuple[str, ...] = ("error",)
    against: tuple[str, ...] = ()  # by default, two that suit what is drawn
    columns: int | None = None  # of a paper; by default the figures are for the page
    log_x: bool = False
    best: bool | None = None  # by default, if the sweep had seeds for tuning

    def width(self, on_the_page: float) -> float:
        return COLUMN_INCHES[self.columns] if self.columns else on_the_page

    @property
    def tuning_unit(self) -> str:
        """What a method's best setting spends least of."""
        return self.against[0] if self.against else "broadcasts"


USUAL = Look()
