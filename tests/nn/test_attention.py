"""Each kind of attention against a slow version written from its formula."""

import itertools
import math

import pytest
import torch
from torch.nn.functional import pad
from torch.testing import assert_close

from tsnorm.nn.backbones.attention import Attention
from tsnorm.nn.backbones.autoformer import AutoCorrelation
from tsnorm.nn.backbones.informer import Distilling, ProbSparseAttention
from tsnorm.nn.backbones.layers import Size
from tsnorm.nn.backbones.reformer import LSHAttention
from tsnorm.nn.normalizers import Stationarization

SIZE = Size(d_model=8, n_heads=2, d_ff=8, dropout=0.0)
HEADS = list(itertools.product(range(2), range(2)))


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


def randn(*shape):
    return torch.randn(*shape, dtype=torch.float64)


def draw(length):
    """Queries, keys and values for two windows and two heads, with tau and delta."""
    return *randn(3, 2, 2, length, 4), randn(2, 1).exp(), randn(2, length)


def dense(q, k, v, tau, delta, counts=1):
    """Equation 6, with each query seeing each key `counts` times."""
    weights = counts * ((tau[..., None, None] * q @ k.mT + delta[:, None, None]) / 2).exp()
    return weights / weights.sum(-1, keepdim=True) @ v


def allowed(length, causal):
    return torch.ones(length, length).tril() if causal else 1


@pytest.mark.parametrize("causal", [False, True])
def test_fused_attention_equals_the_formula(causal):
    drawn = draw(7)
    assert_close(Attention(SIZE, causal=causal).mix(*drawn), dense(*drawn, allowed(7, causal)))


def test_exact_factors_recover_the_attention_weights_of_the_raw_series():
    """Equation 5 of Liu et al. 2022: `tau = std^2` and `delta = K mean(Q)`."""
    noise, std = randn(2, 4, 9), torch.tensor([[0.5], [3.0]], dtype=torch.float64)
    raw = noise / noise.std(-1, correction=0, keepdim=True) * std[..., None] + randn(2, 4, 1)
    normalized, _ = Stationarization(9, 4, destationary=False).normalize(raw)
    attention = Attention(Size(4, 1, 1, 0.0), bias=False).double()
    q, k = attention.query(raw.mT), attention.key(raw.mT)
    plain = (q @ k.mT / 2).softmax(-1)

    def weights(tau, delta):  # with the identity as values, attention returns its weights
        heads = attention.query(normalized.mT)[:, None], attention.key(normalized.mT)[:, None]
        return attention.mix(*heads, torch.eye(9).double().expand(2, 1, 9, 9), tau, delta)[:, 0]

    assert_close(weights(std**2, (k @ q.mean(1)[..., None])[..., 0]), plain)
    assert not torch.allclose(weights(None, None), plain, atol=0.01)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("training", [False, True])
def test_probsparse_with_every_query_chosen_is_dense(causal, training):
    attention, drawn = ProbSparseAttention(SIZE, 9, causal=causal).train(training), draw(11)
    assert_close(attention.mix(*drawn), dense(*drawn, allowed(11, causal)))


@pytest.mark.parametrize("causal", [False, True])
def test_probsparse_attends_only_for_the_least_uniform_queries(causal):
    q, k, v, tau, delta = drawn = draw(12)
    full = dense(*drawn, allowed(12, causal))
    expected = v.cumsum(2) if causal else v.mean(2, keepdim=True).repeat(1, 1, 12, 1)
    for head in HEADS:
        scores = q[head] @ k[head][[0, 4, 8]].T  # ceil(ln 12) = 3
        active = (scores.max(1).values - scores.sum(1) / 12).argsort()[-3:]
        expected[head][active] = full[head][active]
    attention = ProbSparseAttention(SIZE, 1, causal=causal).eval()
    assert_close(attention.mix(q, k, v, tau, delta), expected)


def test_distilling_pools_delta_along_with_the_tokens():
    distilling, x = Distilling(3).double(), randn(1, 5, 3)
    tokens, delta = distilling(x, torch.tensor([[1.0, 3.0, 5.0, 10.0, 20.0]]))
    before = torch.nn.functional.elu(distilling.norm(distilling.conv(x)))[0]
    assert_close(tokens[0], torch.stack([before[a:b].amax(0) for a, b in [(0, 2), (1, 4), (3, 5)]]))
    assert delta.tolist() == [[2.0, 6.0, 15.0]]


@pytest.mark.parametrize("training", [False, True])
def test_lsh_with_one_bucket_is_dense_over_the_other_tokens(training):
    q, _, v, tau, delta = draw(9)
    attention = LSHAttention(SIZE, 9, bucket_size=9, n_hashes=3).double().train(training)
    expected = dense(q, q / q.norm(dim=-1, keepdim=True), v, tau, delta, 1 - torch.eye(9))
    assert_close(attention.mix(q, v, tau, delta), expected)


@pytest.mark.parametrize("length", [16, 21])
def test_lsh_sees_its_own_and_the_previous_chunk_of_each_hash(length):
    q, _, v, tau, delta = draw(length)
    attention = LSHAttention(SIZE, length, bucket_size=4, n_hashes=2).double().eval()
    counts = torch.zeros(2, 2, length, length)
    for head, rotation in itertools.product(HEADS, attention.rotations):
        buckets = (q[head] @ torch.cat([rotation, -rotation], 1)).argmax(1).tolist()
        order = sorted(range(length), key=buckets.__getitem__)
        chunks = [order[start : start + 4] for start in range(0, length, 4)]
        for n, chunk in enumerate(chunks):
            for query, key in itertools.product(chunk, chunk + chunks[n - 1]):
                counts[head][query, key] += query != key
    expected = dense(q, q / q.norm(dim=-1, keepdim=True), v, tau, delta, counts)
    assert_close(attention.mix(q, v, tau, delta), expected)


@pytest.mark.parametrize(("length", "n_keys"), [(12, 12), (11, 11), (13, 8), (8, 13)])
def test_auto_correlation_by_fft_equals_the_direct_sum(length, n_keys):
    q, (_, k, v, tau, delta) = randn(2, 2, length, 4), draw(n_keys)
    mixed = AutoCorrelation(SIZE, factor=2).mix(q, k, v, tau, delta)
    k, v = (pad(x, (0, 0, 0, length - n_keys)) for x in (k, v))
    delta = pad(delta, (0, length - n_keys))
    for head in HEADS:
        sums = [(q[head].roll(-lag, 0) * k[head]).sum(0).mean() for lag in range(length)]
        scores = tau[head[0]] * torch.stack(sums) + delta[head[0]]
        lags = scores.argsort()[-int(2 * math.log(length)) :]
        rolled = torch.stack([v[head].roll(-int(lag), 0) for lag in lags], -1)
        assert_close(mixed[head], rolled @ scores[lags].softmax(0))
