"""The parameters that all forecasters share, and the way from them to a training request."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, fields
from typing import Any

from tqdm.auto import tqdm

from tsnorm.checks import look_up
from tsnorm.training.blueprint import Method
from tsnorm.training.fitting import RECIPES
from tsnorm.training.request import Request
from tsnorm.training.runtime import find_device, seeded
from tsnorm.training.schedule import Trainer


@dataclass(kw_only=True, eq=False, repr=False)
class Settings:
    """The parameters of every forecaster. None means "as the recipe says".

    Parameters
    ----------
    seq_len : int, optional
        Steps of history that the network sees.
    pred_len : int, optional
        Steps that it forecasts at once: by default the furthest step of the `fh` given to `fit`,
        else a season. A longer `fh` is reached by feeding forecasts back.
    recipe : {"auto", "paper"}
        "paper" is the published method and training, nothing added. "auto" adds what measurably
        makes it better and faster, and chooses lengths from the data.
    num_epochs : int, optional
        The most epochs of training.
    batch_size : int, optional
        Windows in a batch.
    lr : float, optional
        The learning rate.
    criterion : {"mse", "mae", "huber"} or torch loss class, optional
        The loss on the forecast.
    patience : int, optional
        Epochs with no gain on the validation rows before training stops.
    validation_size : float or int, optional
        A fraction or a number of steps, taken from the end of each series. 0.2 by default.
    net_kwargs : dict, optional
        Handed to skorch's `NeuralNet`: `optimizer`, `callbacks`, `compile` and so on.
    device : str
        "auto" takes CUDA, then MPS, then the CPU.
    random_state : int, optional
        Makes a fit repeatable.
    verbose : bool
        Show a progress bar.
    """

    seq_len: int | None = None
    pred_len: int | None = None
    recipe: str = "auto"
    num_epochs: int | None = None
    batch_size: int | None = None
    lr: float | None = None
    criterion: Any = None
    patience: int | None = None
    validation_size: float | None = None
    net_kwargs: dict[str, Any] | None = None
    device: str = "auto"
    random_state: int | None = None
    verbose: bool = False

    def _method(self) -> Method:
        """The normalizer and the backbone: all that sets one forecaster apart from another."""
        raise NotImplementedError

    def _request(self) -> Request:
        names = [field.name for field in fields(Request) if field.name != "method"]
        return Request(self._method(), **{name: getattr(self, name) for name in names})

    def _recipe(self) -> Any:
        return look_up("recipe", self.recipe, RECIPES)

    @contextmanager
    def _training(self, device: Any = None) -> Iterator[Trainer]:
        device = device or find_device(self.device)
        progress = tqdm(unit="epoch") if self.verbose else nullcontext()
        with seeded(self.random_state, device), progress as bar:
            yield Trainer(device, bar)
