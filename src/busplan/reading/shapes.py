"""What a kind of export has, and so what must be worked out."""

from dataclasses import dataclass

NO_TRIP = "the doors opened on no trip"


@dataclass(frozen=True)
class Shape:
    """`columns` are those of ours that the rows have. `is_time_sure` unless stop_time was found by its name alone."""

    columns: frozenset[str]
    is_door_log: bool = False
    is_time_sure: bool = True
    # `door` is an id of the row itself, so rows that are alike in it are copies.
    has_row_ids: bool = False

    def has(self, *names: str) -> bool:
        return self.columns.issuperset(names)

    @property
    def lacks_times(self) -> bool:
        return self.has("stop_time", "trip_id") and not self.has("trip_start", "trip_end")

    @property
    def needs_whole_trips(self) -> bool:
        """Otherwise each row can be taken alone, which is faster."""
        is_complete = self.has("direction", "stop_sequence", "alightings")
        return self.is_door_log or self.lacks_times or self.has("door") or not is_complete


COMPLETE = Shape(frozenset({"direction", "stop_sequence", "alightings", "trip_id", "trip_start", "trip_end"}))
