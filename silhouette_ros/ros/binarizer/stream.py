"""The node's stream, which gives plain and fine images from one pass over the input."""

from collections.abc import Callable

from silhouette_ros.core.data import Events, Frame, Image
from silhouette_ros.core.method import Method
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.core.report import Notify
from silhouette_ros.core.stream import Stream, method_name
from silhouette_ros.core.timeline import Timeline
from silhouette_ros.core.worker import Worker

OnFine = Callable[[int, Method], None]


class NodeStream(Stream):
    """While `on_fine` is set, it is called with the method whenever a fine image is due.

    `pixelwise` and `paper` make no fine images. Beside them, a second stream does.
    """

    def __init__(
        self,
        parameters: Parameters,
        on_image: Callable[[int, Image], None],
        on_notice: Notify,
        worker: Worker,
    ) -> None:
        super().__init__(parameters, on_image, on_notice)
        self.on_fine: OnFine | None = None
        self._worker = worker
        self._second: _FineStream | None = None

    @property
    def method_name(self) -> str:
        size, parameters = self.size, self._parameters
        return method_name(size, parameters) if size else parameters.method

    @property
    def has_fine_method(self) -> bool:
        return self.method_name in ("level", "filter")

    def add(self, item: Events | Frame) -> None:
        super().add(item)
        if not self.on_fine or self.has_fine_method:
            self._second = None
            return
        if self._second is None:
            self._second = _FineStream(self.on_fine, self._worker)
        if self._second.parameters is not self._parameters:
            self._second.parameters = self._parameters
        self._second.add(item)

    def finish(self) -> None:
        super().finish()
        if self._second:
            self._second.finish()

    def forget(self) -> None:
        """Start afresh with the next input, whatever its time."""
        self._timeline, self._second = Timeline(self._begin, self._report), None

    def _next_image(self, after: int) -> int:
        period, fine = self._parameters.period_us, self._parameters.fine_period_us
        due = after - after % period + period
        return min(due, after - after % fine + fine) if self.on_fine else due

    def _give_image(self, t: int, method: Method) -> None:
        if t % self._parameters.period_us == 0:
            super()._give_image(t, method)
        if self.on_fine and t % self._parameters.fine_period_us == 0:
            self.on_fine(t, method)


class _FineStream(Stream):
    def __init__(self, on_fine: OnFine, worker: Worker) -> None:
        super().__init__(fine=True)
        self._on_fine, self._worker = on_fine, worker

    def _give_image(self, t: int, method: Method) -> None:
        self._on_fine(t, method)
