from coordinator.observer import Observer


class LiveServer(Observer):
    def __init__(self, watch, say):
        super().__init__()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass
