"""What scikit-learn's searches and pipelines need and sktime's estimators lack."""

from typing import Any

from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

_SET_AROUND_FIT = "_parent_callback_ctx"


class ScikitLearnMixin:
    """Goes before the sktime base class."""

    is_fitted: bool

    def __sklearn_tags__(self) -> Tags:
        return Tags(
            estimator_type=None,
            target_tags=TargetTags(required=False),
            transformer_tags=TransformerTags() if hasattr(self, "transform") else None,
            input_tags=InputTags(one_d_array=True, allow_nan=True),
        )

    def __sklearn_is_fitted__(self) -> bool:
        return self.is_fitted

    def reset(self) -> Any:
        """Forget the fit, but not what scikit-learn sets before `fit` and deletes after it."""
        kept = {name: value for name, value in vars(self).items() if name == _SET_AROUND_FIT}
        super().reset()  # type: ignore[misc]
        vars(self).update(kept)
        return self
