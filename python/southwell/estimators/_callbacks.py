"""scikit-learn's fit callbacks, which it has had since 1.9."""

from collections.abc import Callable
from typing import Any

from .._result import Progress
from .._typing import Fields

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupportMixin", "FitTask", "with_callbacks"]

Attributes = Callable[[Progress], Fields]


class FitTask:
    """A fit as its callbacks see it: one task, with a subtask for each iteration."""

    def __init__(self, estimator: Any, X: Any, y: Any, sample_weight: Any) -> None:
        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        self._data = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
        self._root = estimator._init_callback_context(max_subtasks=None)
        self._root.call_on_fit_task_begin(**self._data)
        self._iteration: Any = None

    def watcher(self, attributes: Attributes) -> Callable[[Progress], bool]:
        """The solver's callback. `attributes` turn the estimator into one fitted so far."""

        def report(now: Progress) -> bool:
            state = {**self._data, "reconstruction_attributes": lambda: attributes(now)}
            stop = self._iteration is not None and self._iteration.call_on_fit_task_end(**state)
            self._iteration = self._root.subcontext(task_name="iteration")
            self._iteration.call_on_fit_task_begin(**state)
            return bool(stop)

        return report

    def end(self) -> None:
        if self._iteration is not None:  # begun before the solver knew that it had finished
            self._iteration.call_on_fit_task_end(**self._data)
        self._root.call_on_fit_task_end(**self._data, reconstruction_attributes={})
