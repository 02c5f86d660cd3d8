"""The networks, in plain torch. Tensors are `(batch, channel, time)` throughout."""

from tsnorm.nn.backbones import BACKBONES, Backbone, Context
from tsnorm.nn.network import Network
from tsnorm.nn.normalizers import NORMALIZERS, Normalizer

__all__ = ["BACKBONES", "NORMALIZERS", "Backbone", "Context", "Network", "Normalizer"]
