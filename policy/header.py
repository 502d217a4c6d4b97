"""What a policy file says about its tables."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationError

from policy.container import PolicyError
from policy.cost import Objective, Weights
from policy.demand import DemandTable, Within
from policy.lookup import WARM_C, Table
from policy.model.parameters import Catalyst, Frozen, Positive, Share
from policy.model.point import Point

DEFAULT_TEMPERATURE_LIMIT_C = 900.0

Axes = tuple[tuple[float, ...], ...]


class Settings(Frozen):
    """What a policy was solved for, and the horizon that this took."""

    weights: Weights
    objective: Objective = Objective.BSFC
    temperature_limit_c: float = DEFAULT_TEMPERATURE_LIMIT_C
    horizon_s: Annotated[float, Field(ge=0)] = 0.0
    lead_s: Annotated[float, Field(ge=0, le=10)] = 0.0
    # The first three axes are t1_c to t3_c, or else the means of zones that end at these shares of
    # the length. In format 2 they may be the temperatures at three depths.
    zones: tuple[Share, Share] | None = None
    depths: Annotated[tuple[float, ...], Field(min_length=3, max_length=3)] | None = None
    within: Within | None = None
    demand: DemandTable | None = None


class Member(Frozen):
    activity: Positive
    axes: Axes
    coolant_c: float = WARM_C


class Header(Frozen):
    settings: Settings
    catalyst: Catalyst
    engine_map: dict[str, list[float]]
    axes: Axes = ()  # format 1 has these in place of the three below
    members: tuple[Member, ...] = ()
    points: tuple[Point, ...] = ()
    stand_in: Catalyst | None = None  # `Policy.proxy`, under the name that files give it

    @classmethod
    def parse(cls, text: bytes) -> Self:
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise PolicyError(f"the policy's header is invalid: {place}: {first['msg']}") from None

    @property
    def index_type(self) -> np.dtype[np.integer]:
        return np.dtype("u1" if 0 < len(self.points) <= 256 else "<u2")

    def tables(self, body: bytes) -> list[Table]:
        members = self.members or (Member(activity=1.0, axes=self.axes),)
        ends = np.cumsum([math.prod(map(len, member.axes)) for member in members])
        if len(body) != ends[-1] * self.index_type.itemsize:
            raise PolicyError("the policy's table does not fit its grid")
        parts = np.split(np.frombuffer(body, self.index_type), ends[:-1])
        pairs = zip(members, parts, strict=True)
        return [Table(each.axes, part, each.activity, each.coolant_c) for each, part in pairs]
