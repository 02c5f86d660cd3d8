"""Series stationarization and its projectors."""

import math

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from tsnorm.nn import BACKBONES, Network
from tsnorm.nn.backbones import Transformer
from tsnorm.nn.normalizers.stationarization import MAX_LOG_TAU, Stationarization


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


def test_it_is_the_z_score_of_each_window_and_is_undone_by_its_own_state():
    stationarization, past = Stationarization(7, 3), 5 + 3 * torch.randn(2, 3, 7)
    window, state = stationarization.normalize(past)
    stationarization.normalize(past + 100)
    x = past.numpy()
    expected = (x - x.mean(-1, keepdims=True)) / x.std(-1, keepdims=True)
    np.testing.assert_allclose(window.numpy(), expected, atol=1e-5)
    assert_close(stationarization.denormalize(window, state), past)


def test_the_ablation_has_no_parameters_and_no_factors():
    stationarization = Stationarization(7, 3, destationary=False)
    _, state = stationarization.normalize(torch.randn(2, 3, 7))
    assert not list(stationarization.parameters())
    assert stationarization.factors(state) == (None, None)


@pytest.mark.parametrize("destationary", [False, True])
def test_only_the_factors_let_the_backbone_tell_rescaled_windows_apart(destationary):
    backbone = Transformer(12, 4, 2, **Transformer.compact)
    network = Network(Stationarization(12, 2, destationary=destationary), backbone, 4).eval()
    past = torch.randn(3, 2, 12)
    same = torch.allclose(network(past).normalized, network(9 * past + 5).normalized, atol=1e-4)
    assert same != destationary


@pytest.mark.parametrize("level", [0.0, 1e4, -1e12])
def test_tau_is_positive_and_bounded_at_any_level(level):
    stationarization = Stationarization(12, 2)
    _, state = stationarization.normalize(level * torch.rand(5, 2, 12))
    tau, delta = stationarization.factors(state)
    assert (tau.shape, delta.shape) == ((5, 1), (5, 12))
    assert math.exp(-MAX_LOG_TAU) * 0.999 < tau.min() <= tau.max() < math.exp(MAX_LOG_TAU) * 1.001
    assert delta.isfinite().all()


@pytest.mark.parametrize("backbone", [name for name, cls in BACKBONES.items() if cls.destationary])
@pytest.mark.parametrize("random_state", range(5))
def test_forecasts_and_gradients_are_finite_at_level_1e4(backbone, random_state):
    torch.manual_seed(random_state)
    cls = BACKBONES[backbone]
    network = Network(Stationarization(16, 2), cls(16, 4, 2, **cls.compact), 4)
    past = 1e4 + torch.tensor([0.0, 1.0, 1e3])[:, None, None] * torch.randn(3, 2, 16)
    forecast = network(past.requires_grad_()).forecast
    (forecast - 1e4).square().mean().backward()
    gradients = [p.grad for name, p in network.named_parameters() if "calendar" not in name]
    assert all(tensor.isfinite().all() for tensor in [forecast, past.grad, *gradients])


def test_bad_options_are_refused():
    with pytest.raises(TypeError, match="destationary"):
        Stationarization(7, 3, destationary="no")
    with pytest.raises(ValueError, match="width"):
        Stationarization(7, 3, width=0)
