"""The normalizers as sktime transformers, whose inverse also works on future time stamps."""

from tsnorm.transformers.derivative import FrequencyDerivativeTransformer
from tsnorm.transformers.dish_ts import DishTSTransformer
from tsnorm.transformers.fan import FANTransformer
from tsnorm.transformers.revin import RevINTransformer
from tsnorm.transformers.san import SANTransformer

TRANSFORMERS = {
    "revin": RevINTransformer,
    "dish-ts": DishTSTransformer,
    "san": SANTransformer,
    "fan": FANTransformer,
    "derivative": FrequencyDerivativeTransformer,
}
"""By the name of their normalizer."""

__all__ = [
    "TRANSFORMERS",
    "DishTSTransformer",
    "FANTransformer",
    "FrequencyDerivativeTransformer",
    "RevINTransformer",
    "SANTransformer",
]
