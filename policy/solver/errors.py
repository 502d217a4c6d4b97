"""The solver's refusal."""


class SolverError(ValueError):
    """A problem that cannot be solved as it was put."""

    def __init__(self, cause: str, about_catalyst: bool = False) -> None:
        super().__init__(cause)
        self.about_catalyst = about_catalyst
