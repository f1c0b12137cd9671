"""The notation of models, and Alp's six written in it."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator

GOALS = ("minutes", "buses", "waiting", "crowding", "cost", "change", "budget", "bus_minutes")

# One priority level: the weight of each goal in it.
Level = dict[str, Annotated[float, Field(gt=0, le=1e6, strict=True)]]
LAST_LEVEL: Level = {"bus_minutes": 1.0}


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = Field(min_length=1, max_length=60)
    priorities: tuple[Level, ...] = Field(min_length=1)

    @field_validator("priorities")
    @classmethod
    def _names_goals(cls, priorities: tuple[Level, ...]) -> tuple[Level, ...]:
        for level in priorities:
            if not level:
                raise ValueError("each level needs a goal, as in [{minutes = 1}, {waiting = 1}]")
            for goal in level:
                if goal not in GOALS and not goal.startswith("minutes:"):
                    raise ValueError(f"{goal!r} is not a goal; the goals are {', '.join(GOALS)}")
        return priorities

    @property
    def levels(self) -> tuple[Level, ...]:
        """Zero deviation leaves a great many plans, so every model ends with fewest bus-minutes."""
        return (*self.priorities, LAST_LEVEL)

    @property
    def goals(self) -> set[str]:
        return {goal for level in self.priorities for goal in level}

    @property
    def notation(self) -> str:
        """For instance "2 × minutes + buses", or "minutes, then buses"."""
        return ", then ".join(
            " + ".join(goal if weight == 1 else f"{weight:g} × {goal}" for goal, weight in level.items())
            for level in self.priorities
        )


ALP_MODELS = (
    Model(name="model_1", priorities=({"buses": 1},)),
    Model(name="model_2", priorities=({"minutes": 1, "buses": 1},)),
    Model(name="model_3", priorities=({"minutes": 1}, {"buses": 1})),
    Model(name="model_4", priorities=({"buses": 1}, {"minutes": 1})),
    Model(name="model_5", priorities=({"minutes": 2, "buses": 1},)),
    Model(name="model_6", priorities=({"minutes": 1, "buses": 2},)),
)
