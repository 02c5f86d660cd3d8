"""Dish-TS: one learned level for the window and another for the horizon."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from tsnorm.checks import check_number
from tsnorm.nn.functional import spread
from tsnorm.nn.normalizers.base import Normalizer


class Horizon(NamedTuple):
    level: Tensor
    scale: Tensor


class DishTS(Normalizer):
    """Normalize by the window's level and scale, denormalize by the horizon's.

    Fan et al., AAAI 2023. Each level is a learned weighted sum of the window, and each scale the
    window's root mean square distance from that level. The authors' code puts the levels through
    GELU, which cannot go below -0.17; here they are linear, so they follow negative data.

    Parameters
    ----------
    alpha : float
        Weight of the loss term `(mean of the true future - horizon level)^2`.

    Examples
    --------
    >>> _, horizon = DishTS(seq_len=2, n_channels=1).normalize(torch.tensor([[[-7.0, -3.0]]]))
    >>> horizon.level.item(), horizon.scale.item()
    (-5.0, 2.0)
    """

    channelwise = True

    def __init__(self, seq_len: int, n_channels: int, *, alpha: float = 0.5) -> None:
        super().__init__()
        self.alpha = check_number("alpha", alpha, zero=True)
        self.window_weights = nn.Parameter(torch.full((n_channels, seq_len), 1 / seq_len))
        self.horizon_weights = nn.Parameter(torch.full((n_channels, seq_len), 1 / seq_len))

    def normalize(self, past: Tensor) -> tuple[Tensor, Horizon]:
        level = (past * self.window_weights).sum(-1, keepdim=True)
        ahead = (past * self.horizon_weights).sum(-1, keepdim=True)
        return (past - level) / spread(past, level), Horizon(ahead, spread(past, ahead))

    def denormalize(self, forecast: Tensor, state: Horizon) -> Tensor:
        return forecast * state.scale + state.level

    def loss(self, state: Horizon, future: Tensor) -> Tensor:
        return self.alpha * mse_loss(state.level, future.mean(-1, keepdim=True))
