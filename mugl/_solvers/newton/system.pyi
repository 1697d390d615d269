from mugl._index.batches import Batches

class System:
    def __init__(self, batches: Batches, coupled: bool) -> None: ...
