"""What forecasters and transformers share as estimators: scikit-learn's protocol and saving."""

from tsnorm.base.saving import Saveable, load, public
from tsnorm.base.scikit import ScikitLearnMixin

__all__ = ["Saveable", "ScikitLearnMixin", "load", "public"]
