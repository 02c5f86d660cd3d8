"""The linear path in closed form: a blend of simple rules, plus a ridge regression on its errors."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.linalg import cho_factor, cho_solve

from tsnorm.nn.anchored import AnchoredNetwork
from tsnorm.training.rules import blend_rules, robust_weights
from tsnorm.training.windows import Batches, Windows

PENALTIES = np.array([np.inf, 1000, 200, 40, 8, 1.6, 0.3, 0.03])
"""From the rules alone to nearly free; in units of the rules' squared error times the inputs."""

from tsnorm.training.rules import O


@dataclass(frozen=True)
class Rows:
    """Samples of one column each, centred on their window's mean."""

    inputs: np.ndarray
    """The window, then any other inputs of the linear path."""
    targets: np.ndarray
    """NaN where missing."""
    seq_len: int

    @property
    def window(self) -> np.ndarray:
        return self.inputs[:, : self.seq_len]

    @classmethod
    @torch.no_grad()
    def of(cls, windows: Windows, limit: int, network: AnchoredNetwork | None = None) -> "Rows":
        """About `limit` rows. With a `network`, its linear path's inputs and what it must supply."""
        inputs, targets, size = [], [], max(512 // windows.n_channels, 1)
        for batch, future in Batches(windows, size, limit=max(limit // 512, 1)):
            if network is None:
                loc = batch["past"].mean(-1, keepdim=True)
                x, y = batch["past"] - loc, future - loc
            else:
                x, method = network.eval().parts(batch["past"], batch.get("calendar"))
                x, y = x * method.scale, future - method.loc - method.scale * method.forecast
            inputs.append(x.flatten(0, 1).cpu().numpy())
            targets.append(y.flatten(0, 1).cpu().numpy())
        return cls(np.concatenate(inputs), np.concatenate(targets), windows.seq_len)


def solve(rows: Rows, seasons: list[int], penalties: np.ndarray, use_rules: bool = True) -> np.ndarray:
    """One matrix from inputs to targets for each penalty, which shrinks it towards the rules."""
    x, seq_len = rows.inputs, rows.seq_len
    prior = np.zeros((x.shape[1], rows.targets.shape[1]), np.float32)
    if use_rules:
        prior[:seq_len] = blend_rules(rows.window, rows.targets, seasons)
    if np.isinf(penalties).all():
        return np.array([prior] * len(penalties))
    errors = rows.targets - rows.window @ prior[:seq_len]
    known = ~np.isnan(errors)
    errors[~known] = 0
    sizes = np.sqrt((errors**2).sum(1) / np.maximum(known.sum(1), 1))
    root = np.sqrt(robust_weights(sizes) * known.any(1), dtype=np.float32)[:, None]
    x, errors = x * root, errors * root
    gram = (x.T @ x).astype(float)
    # Missing targets add nothing to the sum, which is scaled up to make good their number.
    cross = (x.T @ errors) / np.maximum(known[known.any(1)].mean(0), 0.1)
    # An input larger than the window's own values is held back in proportion.
    power = np.diag(gram)
    relative = np.maximum(power / (power[:seq_len].mean() + 1e-30), 1)
    unit, rounding = len(gram) * np.mean(errors**2) * relative, 1e-7 * power.sum() + 1e-30
    matrices = []
    for penalty in penalties:
        if np.isinf(penalty):
            matrices.append(prior)
        else:
            factor = cho_factor(gram + np.diag(penalty * unit + rounding), check_finite=False)
            matrices.append(prior + cho_solve(factor, cross, check_finite=False))
    return np.array(matrices, np.float32)


def validation_errors(matrices: np.ndarray, rows: Rows) -> np.ndarray:
    """The mean absolute error of each matrix."""
    return np.array([np.nanmean(np.abs(rows.inputs @ m - rows.targets)) for m in matrices])


def evidence(errors: np.ndarray, valid: Windows) -> np.ndarray:
    """The log of the belief in each of `PENALTIES`, from its validation error.

    Overlapping windows count as one. Where they are few, the stronger penalties are preferred.
    """
    n_independent = max(len(valid) * valid.n_channels / valid.pred_len, 1)
    return -O.get('kap',3) * n_independent * np.log(errors + 1e-9) - np.linspace(0, O.get('occ',1), len(errors))
