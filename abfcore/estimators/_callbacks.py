"""Tells scikit-learn's callbacks, which came with 1.9, when a fit begins and ends."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:
    CallbackSupportMixin, with_callbacks = type("CallbackSupportMixin", (), {}), None

__all__ = ["CallbackSupportMixin", "reported"]

Fit = TypeVar("Fit", bound=Callable[..., Any])


def reported(fit: Fit) -> Fit:
    @wraps(fit)
    def fit_as_one_task(self: Any, X: Any, y: Any, *arguments: Any, **named: Any) -> Any:
        task = self._init_callback_context()
        task.call_on_fit_task_begin(estimator=self, X=X, y=y)
        fit(self, X, y, *arguments, **named)
        task.call_on_fit_task_end(estimator=self, X=X, y=y, reconstruction_attributes={})
        return self

    return with_callbacks(fit_as_one_task) if with_callbacks else fit
