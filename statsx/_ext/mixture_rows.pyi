from statsx._ext.objective import Objective

class InCoordinates(Objective):
    def __init__(
        self, of_rows: Objective, variance: float, floor: float, drift: float | None
    ) -> None: ...
