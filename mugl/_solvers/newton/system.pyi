from mugl._pairs.batches import Batches

class System:
    def __init__(self, batches: Batches, coupled: bool) -> None: ...
