"""The evaluators' share of busy time, between the first dispatch and the last."""


class BusyMeter:
    def __init__(self) -> None:
        self.share: float | None = None
        self._clock: float | None = None
        self._service_seconds = 0.0
        self._idle_seconds = 0.0

    def advance(self, now: float, serving: int, idle: int) -> None:
        """Call just before either count changes."""
        if self._clock is not None:
            self._service_seconds += serving * (now - self._clock)
            self._idle_seconds += idle * (now - self._clock)
            self._clock = now

    def waste(self, seconds: float) -> None:
        """Time that an evaluator had work but was not evaluating: travel, restarts."""
        self._idle_seconds += seconds

    def dispatched(self, now: float, serving: int, idle: int) -> None:
        self.advance(now, serving, idle)
        self._clock = now
        if self._service_seconds > 0:
            self.share = max(1 - self._idle_seconds / self._service_seconds, 0.0)
