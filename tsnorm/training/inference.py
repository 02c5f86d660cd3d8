"""Running a trained network over many windows."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from tsnorm.nn import Network
from tsnorm.training.windows import Batches, Windows

BATCH_VALUES = 2**18
"""About how many input and output values go through the network at once."""


def rounded_up(horizon: int, pred_len: int) -> int:
    """The steps that are computed on the way to `horizon`."""
    return math.ceil(horizon / pred_len) * pred_len


def calibrated_steps(pred_len: int) -> int:
    """How far ahead errors are measured for intervals: far enough to see how they grow."""
    return rounded_up(max(2 * pred_len, 8), pred_len)


@torch.no_grad()
def roll_out(
    network: Network, windows: Windows, batch_size: int | None = None
) -> Iterator[tuple[Tensor, Tensor]]:
    """Batches of forecasts and true futures.

    `windows.pred_len` is a multiple of the network's; forecasts are fed back to reach it.
    """
    network.eval()
    seq_len, pred_len = windows.seq_len, network.pred_len
    fitting = BATCH_VALUES // (windows.n_channels * (seq_len + windows.pred_len))
    batch_size = batch_size or min(max(fitting, 1), 512)
    for inputs, future in Batches(windows, batch_size):
        window = past = inputs["past"]
        calendar = inputs.get("calendar")
        pieces: list[Tensor] = []
        for done in range(0, windows.pred_len, pred_len):
            if pieces:
                window = torch.cat([window, pieces[-1]], -1)[..., -seq_len:]
            dates = None if calendar is None else calendar[..., done : done + seq_len + pred_len]
            pieces.append(network(window, dates).forecast)
        # Only a series that has never moved is zero throughout once z-scored. It stays put.
        yield torch.cat(pieces, -1) * past.any(-1, keepdim=True), future
