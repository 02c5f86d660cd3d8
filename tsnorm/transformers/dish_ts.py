"""Dish-TS as a transformer."""

import math

import numpy as np
import torch

from tsnorm.base import public
from tsnorm.nn.functional import spread
from tsnorm.transformers.predictor import forecast
from tsnorm.transformers.windowed import BaseWindowTransformer


@public
class DishTSTransformer(BaseWindowTransformer):
    """`(y - level) / scale` with one level for each window and a learned one for the horizon.

    Fan et al., AAAI 2023. The horizon's level is a weighted sum of the last window, fitted in
    closed form to the mean of the next `seq_len` steps. Each scale is the window's root mean
    square distance from the level. A window's own level stays at its mean, where the paper's
    starts: only a network behind it could train that one.

    Parameters
    ----------
    seq_len : int, optional
        Steps in a window. By default it is chosen to cover the longest season of the values.

    Attributes
    ----------
    seq_len_ : int
        What was given or chosen.

    Examples
    --------
    >>> import pandas as pd
    >>> from tsnorm import DishTSTransformer
    >>> dish = DishTSTransformer(seq_len=5).fit(pd.Series(range(100)))
    >>> dish.inverse_transform(pd.Series(0.0, index=[99, 100, 105])).round().tolist()
    [97.0, 102.0, 107.0]
    """

    def __init__(self, seq_len: int | None = None) -> None:
        self.seq_len = seq_len
        super().__init__()

    def _predicted(self, window: np.ndarray, weights: np.ndarray, n_steps: int) -> np.ndarray:
        length = self.seq_len_
        path = forecast(window, weights, math.ceil(n_steps / length) * length)
        levels = path.reshape(len(window), -1, length).mean(-1)
        # Later horizons keep this scale: their own windows are forecasts, which lack the noise.
        scale = spread(torch.tensor(window), torch.tensor(levels[:, :1])).numpy()
        return np.array(np.broadcast_arrays(levels.repeat(length, 1), scale))
